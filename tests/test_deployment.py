"""What can be checked of the container, the compose file and the dashboard without Docker and Grafana."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import zipfile

import promql_parser
import pytest
import yaml

from server.config import DEFAULT_PORT
from tests.support.description import ROOT
from tests.support.process import run

CONTAINERFILE = (ROOT / "Containerfile").read_text()


@pytest.mark.timeout(600)
def test_the_package_builds_from_what_the_container_copies(tmp_path):
    copied = [
        name
        for line in re.findall(r"^COPY (?!--)(.*)", CONTAINERFILE, re.MULTILINE)
        for name in shlex.split(line)[:-1]
    ]
    assert set(copied) == set(re.findall("^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    for name in copied:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, tmp_path / name)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", tmp_path],
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {"server/web/console/index.html", "server/config/starter.toml", "server/web/openapi.yaml"} <= {
            *wheel.namelist()
        }
    assert f"EXPOSE {DEFAULT_PORT}" in CONTAINERFILE


def test_the_compose_files_paths_and_configuration_hold():
    folder = ROOT / "examples/chirpstack"
    service = yaml.safe_load((folder / "compose.yaml").read_text())["services"]["fieldcodec"]
    assert (folder / service["build"]["context"] / service["build"]["dockerfile"]).is_file()
    source, target, _ = service["volumes"][0].split(":")
    assert target == service["environment"]["FIELDCODEC_CONFIG"]
    assert "network_servers: chirpstack" in run("check", folder / source, CHIRPSTACK_KEY="key").stdout


def test_the_dashboard_asks_only_for_metrics_that_we_serve(api):
    served = set(re.findall(r"^# TYPE (\w+)", api.request("GET", "/metrics").text, re.MULTILINE))
    panels = json.loads((ROOT / "examples/grafana-dashboard.json").read_text())["panels"]
    for query in (target["expr"] for panel in panels for target in panel["targets"]):
        promql_parser.parse(re.sub(r"\$__\w+", "5m", query))
        assert {name.removesuffix("_bucket") for name in re.findall(r"fieldcodec_\w+", query)} <= served
