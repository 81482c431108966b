import re
from pathlib import Path

from tests.support.process import run


def test_a_token_works_until_it_is_revoked(api):
    token = api.new_token("read")
    api.get("/v1/devices", token=token)
    assert token not in str(api.get("/v1/tokens"))
    api.post("/v1/tokens", {"name": "read", "scopes": ["admin"]}, status=409)

    api.call("DELETE", "/v1/tokens/read", status=204)
    response = api.request("GET", "/v1/devices", token=token)
    assert response.status_code == 401
    assert response.headers["WWW-Authenticate"].startswith("Bearer")
    api.call("DELETE", "/v1/tokens/read", status=404)


def test_the_first_start_prints_an_admin_token_once_and_stores_only_its_digest(process):
    api = process.start(token=None)
    (token,) = re.findall(r"fc_[\w-]+", process.output)
    api.get("/v1/tokens", token=token)
    assert not any(
        token.encode() in path.read_bytes() for path in Path(process.data).glob("**/*") if path.is_file()
    )

    process.stop()
    process.start(token=None).get("/v1/tokens", token=token)
    assert "fc_" not in process.output


def test_the_command_line_manages_a_running_services_tokens(process):
    api = process.start()
    assert api.token not in process.output
    assert api.get("/v1/tokens") == {"tokens": []}

    token = run("token", "create", "viewer", "--scope", "read", "--data", process.data).stdout.strip()
    api.get("/v1/devices", token=token)
    listing = run("token", "list", FIELDCODEC_DATA=str(process.data)).stdout
    assert re.search(r"viewer +read", listing)
    assert token not in listing

    assert run("token", "revoke", "viewer", "--data", process.data).returncode == 0
    api.get("/v1/devices", token=token, status=401)
