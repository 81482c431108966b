"""Sign-ins. A browser gets a secret of its own, which stands for a token until either of them ends."""

import hmac
import secrets
from dataclasses import replace
from typing import NotRequired, TypedDict

from server.access.tokens import Caller, Tokens, digest_of
from server.base import clock
from server.base.errors import StoreUnavailable
from server.store import Store
from server.store.notes import read_note, read_notes, save_note

PREFIX = "fs_"
LIFETIME = 12 * clock.HOUR
#: For each token, so that one token's sign-ins cannot end another's.
MAX_SIGN_INS = 1000
_PART = "sign-ins"
_STORE_TIMEOUT_S = 0.5


class _Record(TypedDict):
    """A stored sign-in. It has either `token`, the digest of its token, or `admin`."""

    expires_at: int
    token: NotRequired[str]
    admin: NotRequired[str]


class NewSignIn(TypedDict):
    token: str
    expires_at: str


class SignIns:
    def __init__(self, store: Store, tokens: Tokens) -> None:
        self._store, self._tokens = store, tokens
        #: Sign-ins that were used lately, so that the status can be read while the store is unavailable.
        self._seen: dict[str, _Record] = {}

    def begin(self, token: str) -> NewSignIn:
        """Start a sign-in for this token, and return its secret. Its oldest sign-ins make room for it."""
        secret, digest = PREFIX + secrets.token_urlsafe(32), digest_of(token)
        record = _Record(expires_at=clock.now() + LIFETIME)
        if digest == self._tokens.admin_digest:
            # The environment's token may be a weak one, so not even its digest is stored.
            record["admin"] = _admin_proof(secret, digest)
        else:
            record["token"] = digest
        with self._store.write() as connection:
            for key in _displaced_by(record, read_notes(connection, _PART)):
                save_note(connection, _PART, key, None)
            save_note(connection, _PART, digest_of(secret), record)
        return {"token": secret, "expires_at": clock.rfc3339(record["expires_at"])}

    def end(self, secret: str) -> None:
        self._seen.pop(digest_of(secret), None)
        with self._store.write() as connection:
            save_note(connection, _PART, digest_of(secret), None)

    def authenticate(self, secret: str) -> Caller | None:
        """Return the caller for a sign-in's secret, or None if the sign-in or its token has ended."""
        key, unconfirmed = digest_of(secret), None
        try:
            record = self._store.look_up(
                lambda connection: read_note(connection, _PART, key), _STORE_TIMEOUT_S
            )
        except StoreUnavailable:
            if (record := self._seen.get(key)) is None:
                raise
            unconfirmed = key
        if record is None or record["expires_at"] <= clock.now():
            self._seen.pop(key, None)
            return None
        if key not in self._seen:
            for displaced in _displaced_by(record, self._seen.copy()):
                self._seen.pop(displaced, None)
        self._seen[key] = record
        admin = self._tokens.admin_digest or ""
        is_admin = hmac.compare_digest(record.get("admin", ""), _admin_proof(secret, admin))
        caller = self._tokens.authenticate(admin if is_admin else record.get("token", ""))
        return caller and replace(
            caller, unconfirmed=caller.unconfirmed or unconfirmed, expires_at=record["expires_at"]
        )


def _displaced_by(new: _Record, records: dict[str, _Record]) -> set[str]:
    """Return the keys of the expired sign-ins, and of those that the new one puts over its quota."""
    now = clock.now()
    same_token = [key for key, record in records.items() if record.get("token") == new.get("token")]
    same_token.sort(key=lambda key: records[key]["expires_at"], reverse=True)
    expired = [key for key, record in records.items() if record["expires_at"] <= now]
    return {*expired, *same_token[MAX_SIGN_INS - 1 :]}


def _admin_proof(secret: str, digest: str) -> str:
    """Return a value that ties a sign-in to the environment's token without revealing its digest."""
    return hmac.digest(secret.encode(errors="replace"), digest.encode(), "sha256").hex()
