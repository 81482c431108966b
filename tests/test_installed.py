"""The package as users install it, away from the checkout."""

import re
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from tests.support.description import ROOT
from tests.support.process import ServiceProcess

pytestmark = pytest.mark.timeout(600)


def call(*command, cwd=None):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def repository_of_the_work_tree(folder):
    ignored = shutil.ignore_patterns(".*", "__pycache__", "dist", "fieldcodec-data", "tests")
    shutil.copytree(ROOT, folder, ignore=ignored)
    shutil.copy(ROOT / ".gitignore", folder)
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "Work tree"]):
        call("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", *arguments, cwd=folder)
    return folder


def files_in(folder):
    found = (path for name in ("codec", "integrations", "server") for path in (folder / name).rglob("*"))
    return {path.relative_to(folder) for path in found if path.is_file() and "__pycache__" not in path.parts}


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_is_whole_and_runs_the_demo(tmp_path, source):
    repository = repository_of_the_work_tree(tmp_path / "repository")
    package = f"git+{repository.as_uri()}"
    if source == "wheel":
        call(sys.executable, "-m", "build", "--outdir", tmp_path, repository)
        (package,) = tmp_path.glob("*.whl")

    # The new environment borrows our dependencies. Their folder's own .pth files are not read,
    # so the checkout stays out of sight.
    prefix = tmp_path / "environment"
    venv.create(prefix)
    call(
        sys.executable,
        "-m",
        "pip",
        "--python",
        prefix / "bin/python",
        "install",
        "--quiet",
        "--no-deps",
        package,
    )
    (packages,) = prefix.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    shutil.rmtree(repository)
    assert str(prefix) in call(
        prefix / "bin/python", "-c", "import server; print(server.__file__)", cwd=tmp_path
    )

    assert (packages / "server/web/openapi.yaml").read_bytes() == (ROOT / "openapi.yaml").read_bytes()
    assert files_in(packages) == files_in(ROOT) | {Path("server/web/openapi.yaml")}
    if source == "git":
        return  # It has the same files as the wheel.

    demo = ServiceProcess(tmp_path, prefix / "bin/fieldcodec")
    try:
        api = demo.launch("demo", "--port", 0)
        api.token = re.search(r"the token (\S+)", demo.output)[1]
        assert all(value in demo.output for value in ("2.6304", "120020", "69.44", "the sensor applied it"))
        assert api.device("70b3d5e75e02c001")["state"]["values"]["temperature"]["unit"] == "°C"
        assert api.request("GET", "/openapi.yaml").content == (ROOT / "openapi.yaml").read_bytes()
        assert demo.stop() == 0
    finally:
        demo.close()
