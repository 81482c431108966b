import hmac
import json
import shutil
import sqlite3
from contextlib import closing

import sqlalchemy as sa

from server.access.tokens import digest_of
from server.base import clock
from server.base.errors import StoreUnavailable
from server.config import Config
from server.service import Service
from server.store.tables import sign_ins
from tests.support.api import ADMIN, Api
from tests.support.description import ROOT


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
        stored = str(connection.execute(sa.select(sign_ins)).all())
    assert not any(text in stored for text in (secret, ADMIN, digest_of(ADMIN)))
    review(11.9 * 3600)
    assert "admin" in api.get("/v1/me", token=secret)["scopes"]
    review(0.2 * 3600)
    assert api.get("/v1/me", token=secret, status=401)["detail"] == "the sign-in has ended"


def test_1001_sign_ins_of_one_token_end_only_its_own_oldest(service, api):
    reader = api.new_token("read")
    others = [signed_in(api, ADMIN), signed_in(api, api.new_token("admin"))]
    oldest, second = signed_in(api, reader), signed_in(api, reader)
    with service.store.write() as connection:  # This is much quicker than 998 requests.
        row = connection.execute(sa.select(sign_ins).filter_by(digest=digest_of(second))).one()._asdict()
        connection.execute(sa.insert(sign_ins), [row | {"digest": str(number)} for number in range(998)])
    api.get("/v1/me", token=oldest)
    newest = signed_in(api, reader)
    api.get("/v1/me", token=oldest, status=401)
    for secret in (*others, second, newest):
        api.get("/v1/me", token=secret)


def test_another_tokens_sign_ins_do_not_lock_the_admin_out_of_an_outage(service, api, monkeypatch):
    monkeypatch.setattr("server.access.sign_ins.MAX_SIGN_INS", 2)
    reader, admin = api.new_token("read"), signed_in(api, ADMIN)
    api.get("/v1/me", token=admin)
    for _ in range(3):
        api.get("/v1/me", token=signed_in(api, reader))

    def fail(*_):
        raise StoreUnavailable("the store is down")

    monkeypatch.setattr(service.store, "look_up", fail)
    assert service.sign_ins.authenticate(admin)


def test_the_sign_ins_of_an_older_release_go_on(tmp_path):
    path = shutil.copyfile(ROOT / "tests/fixtures/store-0017.db", tmp_path / "fieldcodec.db")
    proof = hmac.digest(b"fs_admin", digest_of(ADMIN).encode(), "sha256").hex()
    with closing(sqlite3.connect(path)) as old, old:
        old.execute(
            "INSERT INTO tokens (name, digest, scopes, created_at) VALUES ('viewer', 'ab', '[\"read\"]', 0)"
        )
        for secret, holder in (("fs_admin", {"admin": proof}), ("fs_viewer", {"token": "ab"})):
            note = json.dumps(holder | {"expires_at": clock.now() + clock.HOUR})
            old.execute("INSERT INTO notes VALUES ('sign-ins', ?, ?)", (digest_of(secret), note))
    service = Service(Config(data=tmp_path), ADMIN)
    with closing(service.store):
        api = Api.in_process(service)
        names = [api.get("/v1/me", token=secret)["name"] for secret in ("fs_admin", "fs_viewer")]
    assert names == ["FIELDCODEC_TOKEN", "viewer"]


def test_a_sign_in_ends_when_the_environments_token_changes(service, api):
    secret = signed_in(api, ADMIN)
    service.tokens.admin_digest = digest_of("another")
    api.get("/v1/me", token=secret, status=401)
