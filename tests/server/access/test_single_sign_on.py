"""Single sign-on against a provider that can be made to misbehave. A real one is in the console's tests."""

import json
import time
from urllib.parse import parse_qsl, urlsplit

import pytest
from joserfc import jwt
from joserfc.jwk import ECKey, OctKey

from server.base.errors import Invalid, StoreUnavailable, checked
from server.config import Config
from tests.support.api import Api
from tests.support.ports import free_port

KEY, OTHER_KEY = (ECKey.generate_key("P-256", {"kid": "one"}) for _ in range(2))
SECRET = "a client secret of at least 32 bytes"
TABLE = {"client_id": "plant", "client_secret": SECRET, "groups": {"ops": "operate", "all": "read"}}
sqlite_only = pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)


@pytest.fixture
def sign_on(service, receiver):
    """Return a function that goes through the flow in a new browser, and returns that browser."""
    oidc = Config(oidc=TABLE | {"issuer": receiver.url}).oidc
    service.config = service.config.model_copy(update={"oidc": oidc})
    endpoints = {
        key: f"{receiver.url}/{key}" for key in ("authorization_endpoint", "token_endpoint", "jwks_uri")
    }
    replies = {
        "/.well-known/openid-configuration": endpoints | {"issuer": receiver.url},
        "/jwks_uri": {"keys": [KEY.as_dict(private=False)]},
    }
    receiver.choose = lambda handler, _: (200, {}, json.dumps(replies[handler.path]).encode())

    def sign_on(key=KEY, state=None, page="", **changes):
        browser, now = Api.in_process(service, None), int(time.time())
        asked = dict(parse_qsl(urlsplit(browser.post("/v1/oidc-start", {"page": page})["url"]).query))
        claims = {"iss": receiver.url, "aud": "plant", "iat": now, "exp": now + 60, "nonce": asked["nonce"]}
        claims |= {"sub": "1", "preferred_username": "anna", "groups": ["ops"]} | changes
        header = {"alg": "HS256" if isinstance(key, OctKey) else "ES256", "kid": "one"}
        replies["/token_endpoint"] = {"id_token": jwt.encode(header, claims, key), "access_token": "a"}
        params = {"code": "c", "state": state or asked["state"]}
        reply = browser.request("GET", "/v1/oidc-callback", params=params, allow_redirects=False)
        browser.location = reply.headers["Location"]
        return browser

    return sign_on


@sqlite_only
def test_an_answer_that_cannot_be_trusted_signs_nobody_in(api, sign_on):
    for changes, reason in [
        ({"state": "another"}, "began in another tab"),
        ({"nonce": "another"}, "nonce"),
        ({"aud": "another", "azp": "plant"}, "aud"),
        ({"iss": "https://other.example"}, "iss"),
        ({"exp": int(time.time()) - 600}, "expired"),
        ({"sub": ""}, "sub"),
        ({"key": OTHER_KEY}, "bad_signature"),
        ({"key": OctKey.import_key(SECRET)}, "ID token is not valid"),
        ({"groups": "ops-retired"}, "none of the groups"),
    ]:
        browser = sign_on(**changes)
        state = browser.get("/v1/sign-in")
        assert (state["caller"], reason in state["refusal"]) == (None, True), state
        assert browser.get("/v1/sign-in")["refusal"] is None
    assert api.get("/v1/users")["users"] == []
    assert sign_on(page='//other.example/";#').location == "../#//other.example/%22%3B%23"


@sqlite_only
def test_a_page_that_is_too_long_for_a_cookie_does_not_stop_the_sign_in(sign_on):
    browser = sign_on(page="/inspector?context=" + "{}" * 900)
    assert (browser.location, browser.get("/v1/me")["name"]) == ("../", "anna")


@sqlite_only
@pytest.mark.usefixtures("sign_on")
def test_one_address_cannot_flood_the_provider(service, monkeypatch):
    monkeypatch.setattr("server.web.routes.single_sign_on._STEPS_PER_S", 0.001)
    first, second = (Api.in_process(service, None, address) for address in ("192.0.2.1", "192.0.2.2"))
    first.post("/v1/oidc-start")
    assert "from your address" in first.post("/v1/oidc-start", status=429)["detail"]
    second.post("/v1/oidc-start")


def test_the_groups_decide_at_each_sign_in(api, sign_on):
    first = sign_on()
    assert first.get("/v1/me")["scopes"] == ["read", "operate"]
    api.put("/v1/users/anna", {"password": "a password of her own"}, status=409)
    sign_on(groups="all", preferred_username="renamed")
    assert first.get("/v1/me").items() >= {"name": "anna", "scopes": ["read"]}.items()
    sign_on(groups=[])
    first.get("/v1/me", status=401)

    assert sign_on().get("/v1/me")["name"] == "anna"


@sqlite_only
def test_a_sign_in_lasts_while_it_is_used_unless_its_hours_are_limited(service, sign_on, review):
    unlimited = sign_on()
    oidc = service.config.oidc.model_copy(update={"sign_in_hours": 12})
    service.config = service.config.model_copy(update={"oidc": oidc})
    limited = sign_on()
    review(11.9 * 3600)
    limited.get("/v1/me")
    review(0.2 * 3600)
    limited.get("/v1/me", status=401)
    for _ in range(2):
        review(6 * 86_400)
        unlimited.get("/v1/me")
    review(8 * 86_400)
    unlimited.get("/v1/me", status=401)


@sqlite_only
def test_a_name_from_the_provider_never_stands_for_someone_else(api, sign_on):
    api.new_token("read")
    given = ["anna", "ANNA", "anna", "Read", "the service", "anna (SSO)", "../a\n/b"]
    given += ["anna\u3164", "Jose\u0301 O'Brien", "अनिल", "\u3164"]
    names = [
        sign_on(sub=str(n), preferred_username=name).get("/v1/me")["name"] for n, name in enumerate(given)
    ]
    assert names == [
        "anna",
        "ANNA (SSO)",
        "anna (SSO 2)",
        "Read (SSO)",
        "the service (SSO)",
        "anna _SSO_",
        "_._a _b",
        "anna (SSO 3)",
        "Jos\u00e9 O'Brien",
        "अनिल",
        "_",
    ]


def test_an_issuer_on_another_host_needs_https():
    with pytest.raises(Invalid, match=r"oidc\.issuer: must start with https://"):
        checked(Config, {"oidc": TABLE | {"issuer": "http://login.example"}})


@sqlite_only
def test_a_failure_names_no_address_of_the_store_or_of_the_proxy(service, sign_on, monkeypatch, caplog):
    def fail(*_):
        raise StoreUnavailable("db.plant.example refuses", "the store is unavailable")

    monkeypatch.setattr("server.web.routes.single_sign_on.sign_in_person", fail)
    assert sign_on().get("/v1/sign-in")["refusal"] == "the store is unavailable"
    assert "db.plant.example" in caplog.text

    proxy = f"127.0.0.1:{free_port()}"
    oidc = Config(oidc=TABLE | {"issuer": service.config.oidc.issuer, "proxy": f"http://{proxy}"}).oidc
    service.config = service.config.model_copy(update={"oidc": oidc})
    refusal = Api.in_process(service, None).post("/v1/oidc-start", {}, status=502)["detail"]
    assert refusal == "the provider cannot be reached; the service's log says why"
    assert proxy in caplog.text
