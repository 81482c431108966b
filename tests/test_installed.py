"""The package as users install it. The test of every page runs its demo."""

from pathlib import Path

import pytest

from tests.support.description import ROOT
from tests.support.installed import install
from tests.support.sensor import DATA, SCALED, Sensor, values
from tests.support.sizes import sized


def files_in(folder):
    found = (path for name in ("codec", "integrations", "server") for path in (folder / name).rglob("*"))
    return {path.relative_to(folder) for path in found if path.is_file() and "__pycache__" not in path.parts}


@pytest.mark.timeout(600)
@pytest.mark.parametrize("source", sized(["wheel"], ["wheel", "git"]))
def test_an_installed_package_is_whole_and_serves(process, tmp_path, source):
    process.command, packages = install(tmp_path, source)
    assert files_in(packages) == files_in(ROOT) | {Path("server/web/openapi.yaml")}
    api = process.start()
    sensor = Sensor(api)
    sensor.introduce()
    sensor.send(DATA)
    assert values(api.events()[-1]) == SCALED
    assert api.request("GET", "/openapi.yaml").content == (ROOT / "openapi.yaml").read_bytes()
    assert process.stop() == 0
