"""The requests are those of Multitech's lorawan-app-connect, which sends no Authorization header."""

from http.client import HTTPConnection
from json import dumps, loads
from unittest import mock

import pytest

from tests.support.api import ADMIN
from tests.support.bodies import other

APP = "/api/v1/lorawan/16-ea-76-f6-ab-66-3d-80"
UP = other("multitech")
DEVICE = f"{APP}/{UP['deveui']}"
GATEWAY = f"{APP}/029998e0-6156-cdd4-4523-264b523115c1"
INIT = {"gateways_euis": ["00-80-00-00-a0-00-0f-4d"]}


def prefix(token):
    return f"/v1/webhooks/multitech/{token}"


def test_a_gateways_whole_session_on_one_connection(process):
    api = process.start()
    url, connection = prefix(api.new_token("ingest")), HTTPConnection(api.url.removeprefix("http://"))

    def send(method, path, body):
        connection.request(method, url + path, body and dumps(body), {"Content-type": "application/json"})
        reply = connection.getresponse()
        assert (reply.status, reply.will_close) == (200, False)
        return loads(reply.read())

    joined = {"appeui": "16-ea-76-f6-ab-66-3d-80", "remote": False}
    assert send("GET", f"{APP}/down", [UP["deveui"]]) == []
    for path, body, outcome in [
        (f"{GATEWAY}/init", INIT, "ignored"),
        (f"{DEVICE}/joined", joined, "ignored"),
        (f"{DEVICE}/joined", joined | {"deveui": UP["deveui"]}, "noted"),
        (f"{DEVICE}/up", UP, "stored"),
        (f"{APP}/up", [UP | {"fcnt": 8}, UP | {"fcnt": 9}], "stored"),
        (f"{GATEWAY}/close", None, "ignored"),
    ]:
        assert send("POST", path, body)["outcome"] == outcome
    connection.close()
    assert [event["fCnt"] for event in api.events(UP["deveui"])] == [7, 8, 9]


def test_what_the_gateway_sends_after_an_outage_is_stored(api):
    url = prefix(api.new_token("ingest"))
    assert api.post(f"{url}{url}{DEVICE}/up", UP, token=None)["outcome"] == "stored"
    backlog = [[INIT, [UP | {"fcnt": 8}], UP | {"fcnt": 9}], UP | {"fcnt": 10}]
    assert api.post(f"{url}{APP}/up", backlog, token=None)["errors"] == []
    assert [event["fCnt"] for event in api.events(UP["deveui"])] == [7, 8, 9, 10]


def test_the_gateways_url_may_end_in_a_slash(api):
    path = f"{prefix(api.new_token('ingest'))}/{DEVICE}/up"
    assert api.post(path, UP, token=None, allow_redirects=False)["outcome"] == "stored"


@pytest.mark.parametrize("before", ["", "/v1/webhooks/multitech"])
def test_a_proxy_may_add_the_header_instead(api, before):
    api.post(f"{before}{DEVICE}/up", UP, token=None, status=401)
    assert api.get("/v1/status")["webhooks"]["refused"] == 1
    assert api.post(f"{before}{DEVICE}/up", UP, token=api.new_token("ingest"))["outcome"] == "stored"


def test_only_a_valid_token_that_may_do_nothing_else_works_in_the_url(api):
    revoked = api.new_token("ingest")
    api.call("DELETE", "/v1/tokens/ingest", status=204)
    refused = {"fc_wrong": 401, revoked: 401, ADMIN: 403, api.new_token("ingest", "read"): 403}
    for token, status in refused.items():
        api.post(f"{prefix(token)}{DEVICE}/up", UP, token=None, status=status)
        api.get(f"{prefix(token)}{APP}/down", token=None, status=status)
    assert api.get("/v1/devices")["devices"] == []


def test_the_token_reaches_no_log_and_no_reply(api, caplog):
    token = api.new_token("ingest")
    shown = [
        api.post(prefix(token), UP, token=None, status=404),
        api.post(f"{prefix(token)}{DEVICE}/up", UP | {"data": "?"}, token=None, status=400),
    ]
    with mock.patch.object(api.service.receiver, "receive_body", side_effect=RuntimeError("a bug")):
        crashed = api.http.post(f"{api.url}{prefix(token)}{DEVICE}/up", json=UP)
    assert (crashed.status_code, "a bug" in caplog.text) == (500, True)
    shown += [crashed.text, caplog.text, api.get("/v1/status"), api.get("/v1/unreadable")]
    assert token not in str(shown)
