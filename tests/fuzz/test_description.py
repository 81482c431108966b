"""Run schemathesis against the real service: briefly here, and for longer under `make fuzz`."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.api import ADMIN
from tests.support.sensor import DATA, Sensor
from tests.support.sizes import sized

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
EXAMPLES = os.environ.get("SCHEMA_EXAMPLES", sized(2, 5))
#: These operations would connect to the made-up addresses, or listen on them.
CONNECTING = "^(POST /v1/connect/|POST /v1/meters/read|(PUT|POST) /v1/settings/)"


@pytest.mark.timeout(0 if "SCHEMA_EXAMPLES" in os.environ else 600)
def test_no_request_gives_a_server_error_or_an_undescribed_reply(process):
    api = process.start()
    Sensor(api).introduce().send(DATA)
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{api.url}/openapi.json", "--seed=1"]
    command += [f"--checks={CHECKS}", "--phases=fuzzing", f"--header=Authorization: Bearer {ADMIN}"]
    command += [
        f"--max-examples={EXAMPLES}",
        "--suppress-health-check=all",
    ]
    command += [f"--exclude-name-regex={CONNECTING}"]
    result = subprocess.run(command, cwd=process.folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-6000:]
