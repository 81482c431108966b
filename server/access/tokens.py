"""Access tokens: creating, revoking and checking them.

Each process keeps a local copy of the active tokens, in memory and in the spool's file. It is refreshed every
second, and lets webhooks in while the store is unavailable.
"""

import hashlib
import hmac
import secrets
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TypedDict

import sqlalchemy as sa
from pydantic import BaseModel, ConfigDict, Field

from server.access.names import (
    ENVIRONMENT_TOKEN,
    FIRST_TOKEN,
    FIRST_TOKEN_OTHERWISE,
    Name,
    lock_access,
    was_ever_used,
    was_users_name,
)
from server.base import clock
from server.base.errors import Conflict, NotFound, StoreUnavailable
from server.model.scopes import SCOPES, Scope
from server.store import Store, audit
from server.store.database import WAIT_S
from server.store.spool import SpoolFile
from server.store.spool.tokens import TokenCopy, read_copy, replace_copy
from server.store.tokens import find_active_token, insert_token, list_tokens, revoke_token

_GRANTS: dict[Scope, Iterable[Scope]] = {
    "ingest": ["ingest"],
    "read": ["read"],
    "operate": ["read", "operate"],
    "admin": SCOPES,
}
_STORE_TIMEOUT_S = 0.5
#: After the store has timed out, only the local copy is used for this long.
_SKIP_STORE_S = 3


class NewToken(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: Name
    scopes: list[Scope] = Field(min_length=1)


class TokenView(TypedDict):
    name: str
    scopes: list[Scope]
    created_at: str
    revoked_at: str | None


class TokenRevoked(Conflict):
    """The store has shown that a token from the local copy was revoked before it was used."""

    def __init__(self) -> None:
        super().__init__(
            "its token had been revoked, which could not be seen while the store was unavailable"
        )


@dataclass(frozen=True, slots=True)
class Caller:
    """Who has made a request."""

    name: str
    scopes: Iterable[Scope]
    #: The token's digest, if only the local copy has confirmed it. It may have been revoked since.
    unconfirmed: str | None = None

    def may(self, scope: Scope) -> bool:
        return any(scope in _GRANTS[held] for held in self.scopes)


_ENVIRONMENT_CALLER = Caller(ENVIRONMENT_TOKEN, ["admin"])


class Tokens:
    def __init__(self, store: Store, admin_secret: str | None = None, spool: SpoolFile | None = None) -> None:
        """`admin_secret` is an admin token from the environment. Without `spool` there is no local copy."""
        self._store = store
        self.admin_digest = digest_of(admin_secret) if admin_secret else None
        self._spool = spool
        self._copying = threading.Lock()
        self._copy: TokenCopy = {}
        self._skip_store_until = 0.0

    def authenticate(
        self, digest: str, *, confirm_later: bool = False, must_confirm: bool = False
    ) -> Caller | None:
        """Return the caller whose token has this digest, or None if it is unknown or revoked.

        With `confirm_later`, a token in the local copy is accepted without a query. The transaction that
        stores the request's data must then check `Caller.unconfirmed`. With `must_confirm`, the copy is not
        used, and the store gets as much time as for a change.
        """
        if self.admin_digest and hmac.compare_digest(digest, self.admin_digest):
            return _ENVIRONMENT_CALLER
        if must_confirm:
            return self._look_up(digest, WAIT_S)
        if confirm_later and (copied := self._copy.get(digest)):
            return Caller(*copied, unconfirmed=digest)
        try:
            caller = self._ask_store(digest)
        except StoreUnavailable:
            if (copy := read_copy(self._spool) if self._spool else None) is None:
                raise
            return Caller(*copy[digest], unconfirmed=digest) if digest in copy else None
        if bool(caller) != (digest in self._copy):
            self._refresh_copy_if_possible()
        return caller

    def refresh_copy(self) -> None:
        """Bring the local copy up to date."""
        if self._spool is None:
            return
        # One thread at a time, or an older list could replace a newer one.
        if not self._copying.acquire(timeout=_STORE_TIMEOUT_S):
            raise StoreUnavailable("the store is busy")
        try:
            active = self._store.look_up(partial(list_tokens, only_active=True), _STORE_TIMEOUT_S)
            self._skip_store_until = 0
            self._copy = {token.digest: (token.name, token.scopes) for token in active}
            replace_copy(self._spool, self._copy)
        finally:
            self._copying.release()

    def create(self, request: NewToken, by: str = audit.UNNAMED) -> str:
        """Create a token and return its secret, which cannot be shown again."""
        with self._store.write() as connection:
            lock_access(connection)
            if any(token.name == request.name for token in list_tokens(connection, only_active=True)):
                raise Conflict(f"a token named {request.name!r} exists; revoke it or choose another name")
            if was_users_name(connection, request.name):
                raise Conflict(f"the audit trail uses {request.name!r} for a user; choose another name")
            secret = _create(connection, request, by)
        self._refresh_copy_if_possible()
        return secret

    def create_first_admin(self) -> str | None:
        """Create an admin token unless there has ever been one, since a revoked one must not come back."""
        if self.admin_digest:
            return None
        with self._store.write() as connection:
            lock_access(connection)
            if any("admin" in token.scopes for token in list_tokens(connection)):
                return None
            name = FIRST_TOKEN_OTHERWISE if was_ever_used(connection, FIRST_TOKEN) else FIRST_TOKEN
            return _create(connection, NewToken(name=name, scopes=["admin"]), audit.SERVICE)

    def revoke(self, name: str, by: str = audit.UNNAMED) -> None:
        with self._store.write() as connection:
            if not revoke_token(connection, name):
                raise NotFound(f"there is no active token named {name!r}")
            audit.record(connection, by, "token.revoke", None, {"name": name})
        self._refresh_copy_if_possible()

    def describe(self) -> list[TokenView]:
        with self._store.read() as connection:
            return [
                TokenView(
                    name=token.name,
                    scopes=token.scopes,
                    created_at=clock.rfc3339(token.created_at),
                    revoked_at=clock.rfc3339(token.revoked_at),
                )
                for token in list_tokens(connection)
            ]

    def _ask_store(self, digest: str) -> Caller | None:
        began = time.monotonic()
        if began < self._skip_store_until:
            raise StoreUnavailable("the store is unavailable")
        try:
            return self._look_up(digest, _STORE_TIMEOUT_S)
        except StoreUnavailable:
            if time.monotonic() - began > _STORE_TIMEOUT_S:  # The next callers should not wait as well.
                self._skip_store_until = time.monotonic() + _SKIP_STORE_S
            raise

    def _look_up(self, digest: str, within_s: float) -> Caller | None:
        found = self._store.look_up(partial(find_active_token, digest=digest), within_s)
        return Caller(*found) if found else None

    def _refresh_copy_if_possible(self) -> None:
        with suppress(StoreUnavailable):  # The service tries again every second.
            self.refresh_copy()


def digest_of(secret: str) -> str:
    # 256 random bits cannot be guessed, so a slow password hash would only slow the webhooks down.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _create(connection: sa.Connection, request: NewToken, by: str) -> str:
    secret = "fc_" + secrets.token_urlsafe(32)
    scopes = [scope for scope in SCOPES if scope in request.scopes]
    insert_token(connection, request.name, digest_of(secret), scopes)
    audit.record(connection, by, "token.create", None, {"name": request.name, "scopes": scopes})
    return secret
