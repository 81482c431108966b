import sqlalchemy as sa

from server.access.tokens import digest_of
from server.store.tables import notes
from tests.support.api import ADMIN


def signed_in(api, token):
    return api.post("/v1/sign-in", token=token, status=201)["token"]


def test_a_sign_in_has_its_tokens_rights_and_ends_with_it(api):
    secret = signed_in(api, api.new_token("read"))
    assert api.get("/v1/me", token=secret)["scopes"] == ["read"]
    api.put("/v1/devices/a", {}, token=secret, status=403)
    api.post("/v1/sign-in", token=secret, status=409)
    api.call("DELETE", "/v1/tokens/read", status=204)
    api.get("/v1/me", token=secret, status=401)


def test_a_sign_in_expires_and_leaves_no_secret_in_the_store(service, api, review):
    secret = signed_in(api, ADMIN)
    with service.store.read() as connection:
        stored = str(connection.execute(sa.select(notes)).all())
    assert not any(text in stored for text in (secret, ADMIN, digest_of(ADMIN)))
    review(11.9 * 3600)
    assert "admin" in api.get("/v1/me", token=secret)["scopes"]
    review(0.2 * 3600)
    assert api.get("/v1/me", token=secret, status=401)["detail"] == "the sign-in has ended"


def test_a_sign_in_ends_when_the_environments_token_changes(service, api):
    secret = signed_in(api, ADMIN)
    service.tokens.admin_digest = digest_of("another")
    api.get("/v1/me", token=secret, status=401)
