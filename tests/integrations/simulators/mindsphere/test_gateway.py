import base64
from contextlib import closing
from http.client import HTTPConnection

import pytest
import requests

from integrations.simulators.mindsphere import SimulatedMindSphere
from tests.support.mindsphere_tenant import ASSETS, SERIES
from tests.support.waiting import until

ROOT = f"{ASSETS}/assets/root"
KEY = base64.b64encode(b"acme-fieldcodec:simulated-secret").decode()
BASIC = {"Authorization": f"Basic {KEY}"}
GRANT = {"grant_type": "client_credentials"}
APP = {"appName": "fieldcodec", "appVersion": "1.0.0", "hostTenant": "acme", "userTenant": "acme"}


def app_token(cloud, headers=BASIC, **parts):
    return requests.post(f"{cloud.url}/api/technicaltokenmanager/v3/oauth/token", headers=headers, **parts)


def connect(cloud):
    return closing(HTTPConnection(cloud.url.removeprefix("http://"), timeout=20))


@pytest.mark.parametrize("header", ["X-SPACE-AUTH-KEY", "Authorization"])
@pytest.mark.parametrize("argument", ["json", "params"])
def test_app_credentials_give_a_token(cloud, header, argument):
    token = app_token(cloud, {header: f"Basic {KEY}"}, **{argument: APP}).json()["access_token"]
    assert token.count(".") == 2
    assert requests.get(cloud.url + ROOT, headers={"Authorization": f"Bearer {token}"}).status_code == 200
    assert token not in repr(cloud.requests)


def test_malformed_token_requests(cloud, assert_violation):
    assert_violation(app_token(cloud, {"X-SPACE-AUTH-KEY": KEY}, json=APP), "must be Basic", 401)
    split = dict(APP)
    assert_violation(
        app_token(cloud, params={"appName": split.pop("appName")}, json=split), "all in the body"
    )
    assert_violation(app_token(cloud, json=split), "all in the body")
    assert_violation(requests.post(cloud.token_url, json=GRANT, headers=BASIC), "Content-Type", 415)
    assert_violation(
        requests.post(cloud.token_url, data={"grant_type": "password"}, headers=BASIC), "grant_type"
    )
    assert_violation(requests.post(f"{cloud.url}/oauth/token", data=GRANT, headers=BASIC), "operation", 404)
    assert_violation(requests.get(cloud.url + ROOT, headers=BASIC), "Bearer", 401)


def test_wrong_credentials(cloud):
    assert requests.post(cloud.token_url, data=GRANT, auth=(cloud.client_id, "wrong")).status_code == 401
    assert app_token(cloud, json=APP | {"userTenant": "other"}).status_code == 401
    assert requests.get(cloud.url + ROOT, headers={"Authorization": "Bearer a.b.c"}).status_code == 401


def test_the_token_lifetime_can_be_left_out(cloud):
    assert app_token(cloud, json=APP).json()["expires_in"] == 30 * 60
    cloud.assumptions.tells_lifetime = False
    assert list(app_token(cloud, json=APP).json()) == ["access_token"]


def test_a_token_expires_by_itself(cloud):
    cloud.token_lifetime_s = 0.05
    headers = {"Authorization": f"Bearer {app_token(cloud, json=APP).json()['access_token']}"}
    until(lambda: "expired" in requests.get(cloud.url + ROOT, headers=headers).text)


def test_each_service_has_its_error_shape(cloud, caller):
    cloud.expire_tokens()
    assets, series = caller.get(ROOT), caller.get(f"{SERIES}/{'0' * 32}/readings")
    assert (assets.status_code, assets.json()["errors"][0]["message"]) == (401, "the token has expired")
    assert (series.status_code, series.json()) == (401, {"id": "", "message": "the token has expired"})


@pytest.mark.parametrize("query", ['filter={"name":"a"}', "x=[1]", "x=%zz"])
def test_a_query_follows_rfc_3986(cloud, caller, query):
    with connect(cloud) as connection:  # `requests` would percent-encode the query.
        connection.request("GET", f"{ASSETS}/assets?{query}", headers=caller.session.headers)
        assert connection.getresponse().status == 400
    assert "RFC 3986" in cloud.violations.pop()


@pytest.mark.parametrize(("length", "status"), [("-1", 411), ("2000000", 413)])
def test_a_body_is_bounded(cloud, length, status):
    with connect(cloud) as connection:
        connection.request("PUT", SERIES, headers={"Content-Length": length})
        assert connection.getresponse().status == status


def test_a_connection_stays_open_until_the_simulator_closes():
    with SimulatedMindSphere() as cloud, connect(cloud) as connection:
        sockets = []
        for _ in range(2):
            connection.request("GET", ROOT)
            connection.getresponse().read()
            sockets.append(connection.sock)
        assert sockets[0] is sockets[1]
        cloud.close()
        assert sockets[0].recv(1) == b""


def test_failures_on_demand(cloud, caller):
    cloud.fail_next(429, times=2, retry_after_s=7)
    assert app_token(cloud, json=APP).status_code == 200
    replies = [caller.get(ROOT) for _ in range(3)]
    assert [(reply.status_code, reply.headers.get("Retry-After")) for reply in replies] == [
        (429, "7"),
        (429, "7"),
        (200, None),
    ]
    cloud.fail_next(503, path="oauth/token")
    assert [caller.get(ROOT).status_code, app_token(cloud, json=APP).status_code] == [200, 503]


@pytest.mark.parametrize("after_acting", [False, True])
def test_a_failed_request_may_have_taken_effect(cloud, caller, after_acting):
    cloud.fail_next(504, after_acting=after_acting)
    assert caller.aspect_type().status_code == cloud.requests[-1].status == 504
    assert ("acme.Readings" in cloud.aspect_types) == after_acting
