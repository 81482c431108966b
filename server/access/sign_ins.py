"""A browser's sign-in: a secret of its own that stands for a token, until either ends."""

import hmac
import secrets
from dataclasses import replace

import sqlalchemy as sa

from codec.base import Json
from server.access.tokens import Caller, Tokens, digest_of
from server.base import clock
from server.base.errors import StoreUnavailable
from server.store import Store
from server.store.notes import read_note, save_note
from server.store.tables import notes

PREFIX = "fs_"
LIFETIME = 12 * clock.HOUR
MAX_SIGN_INS = 1000
_PART = "sign-ins"
_WITHIN_S = 0.5


class SignIns:
    def __init__(self, store: Store, tokens: Tokens) -> None:
        self._store, self._tokens = store, tokens
        #: So that Status can still be read while the store is away.
        self._seen: dict[str, Json] = {}

    def begin(self, token: str) -> Json:
        secret, digest = PREFIX + secrets.token_urlsafe(32), digest_of(token)
        # The environment's token may be a weak one, so not even its digest is stored.
        parent = (
            {"admin": _sealed(secret, digest)} if digest == self._tokens.admin_digest else {"token": digest}
        )
        kept: Json = parent | {"expires_at": clock.now() + LIFETIME}
        with self._store.write() as connection:
            others = connection.execute(sa.select(notes.c.key, notes.c.value).filter_by(part=_PART)).all()
            for rank, (key, other) in enumerate(sorted(others, key=lambda row: -row.value["expires_at"]), 1):
                if rank >= MAX_SIGN_INS or other["expires_at"] <= clock.now():
                    save_note(connection, _PART, key, None)
            save_note(connection, _PART, digest_of(secret), kept)
        return {"token": secret, "expires_at": clock.rfc3339(kept["expires_at"])}

    def end(self, secret: str) -> None:
        self._seen.pop(digest_of(secret), None)
        with self._store.write() as connection:
            save_note(connection, _PART, digest_of(secret), None)

    def authenticate(self, secret: str) -> Caller | None:
        key, unconfirmed = digest_of(secret), None
        try:
            kept = self._store.look_up(lambda connection: read_note(connection, _PART, key), _WITHIN_S)
        except StoreUnavailable:
            if (kept := self._seen.get(key)) is None:
                raise
            unconfirmed = key
        if kept is None or kept["expires_at"] <= clock.now():
            self._seen.pop(key, None)
            return None
        if len(self._seen) >= MAX_SIGN_INS:
            self._seen.clear()
        self._seen[key] = kept
        admin = self._tokens.admin_digest or ""
        is_admin = hmac.compare_digest(kept.get("admin", ""), _sealed(secret, admin))
        caller = self._tokens.authenticate(admin if is_admin else kept.get("token", ""))
        return caller and replace(
            caller, unconfirmed=caller.unconfirmed or unconfirmed, expires_at=kept["expires_at"]
        )


def _sealed(secret: str, digest: str) -> str:
    return hmac.digest(secret.encode(errors="replace"), digest.encode(), "sha256").hex()
