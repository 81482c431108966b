"""Installing the example package with pip makes its codec available in the CLI and the service."""

import json
import subprocess
import sys

import pytest

from tests.support.description import ROOT
from tests.support.installed import PIP_INSTALL
from tests.support.process import run
from tests.support.sensor import Sensor


@pytest.mark.slow
def test_a_package_adds_a_codec_and_a_broken_one_does_not_affect_the_others(tmp_path, process):
    packages = tmp_path / "packages"
    install = [sys.executable, "-m", *PIP_INSTALL, "--target", packages]
    subprocess.run([*install, ROOT / "examples/thermometer-codec"], check=True)
    (entry_points,) = packages.glob("*.dist-info/entry_points.txt")
    entry_points.write_text(entry_points.read_text() + "broken = nowhere:Nothing\ngd20w = nowhere:Impostor\n")
    path = {"PYTHONPATH": str(packages)}

    assert json.loads(run("decode", "thermometer", "fb", **path).stdout)["data"] == {"temperature_c": -5}
    assert "cannot be loaded from nowhere:Nothing" in run("decode", "broken", "00", **path).stderr

    api = process.start(**path)
    assert {"gd20w", "thermometer"} <= {codec["name"] for codec in api.get("/v1/codecs")["codecs"]}
    assert api.post("/v1/codecs/thermometer/encode", {"data": {"period_s": 600}})["hex"] == "0258"
    assert api.post("/v1/codecs/thermometer/explain", {"hex": "fb"})["fields"][0]["name"] == "temperature_c"
    sensor = Sensor(api)
    sensor.send("15", f_port=2)
    sensor.send("16", f_port=2, tags={"codec": "thermometer"})
    assert [event["data"]["temperature_c"] for event in sensor.events()] == [21, 22]
