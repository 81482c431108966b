"""Installs the package as users do, outside the checkout."""

import shutil
import site
import subprocess
import sys
import venv

from tests.support.description import ROOT

#: Use the installed build backend, so that no test downloads it again.
PIP_INSTALL = ("pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--no-compile")


def call(*command, cwd=None):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def repository_of_the_work_tree(folder):
    ignored = shutil.ignore_patterns(".*", "__pycache__", "dist", "fieldcodec-data", "node_modules", "tests")
    shutil.copytree(ROOT, folder, ignore=ignored)
    shutil.copy(ROOT / ".gitignore", folder)
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "Work tree"]):
        call("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", *arguments, cwd=folder)
    return folder


def install(folder, source):
    """Install from a `wheel` or from `git`. Return the command's path and the packages' folder."""
    repository = repository_of_the_work_tree(folder / "repository")
    package = f"git+{repository.as_uri()}"
    if source == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, repository)
        (package,) = folder.glob("*.whl")

    # The new environment reuses our dependencies. The .pth files in their folder are not read,
    # so the checkout cannot be imported.
    prefix = folder / "environment"
    venv.create(prefix)
    (packages,) = prefix.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    call(prefix / "bin/python", "-m", *PIP_INSTALL, "--ignore-installed", package, cwd=folder)
    shutil.rmtree(repository)
    assert str(prefix) in call(
        prefix / "bin/python", "-c", "import server; print(server.__file__)", cwd=folder
    )

    return prefix / "bin/fieldcodec", packages
