"""Access tokens. Only their digests are stored."""

import hashlib
import hmac
import secrets
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal, get_args

import sqlalchemy as sa
from pydantic import BaseModel, ConfigDict, Field

from codec.base import Json
from server.base import clock
from server.base.errors import Conflict, NotFound, StoreUnavailable
from server.store import Store, audit
from server.store.documents import load_json
from server.store.postgresql import lock_until_commit
from server.store.prepared import PreparedStatement, selected
from server.store.spool import SpoolFile
from server.store.spool.tokens import Copy, read_copy, replace_copy
from server.store.tables import tokens

Scope = Literal["ingest", "read", "operate", "admin"]
SCOPES: tuple[Scope, ...] = get_args(Scope)
_GRANTS: dict[Scope, Iterable[Scope]] = {
    "ingest": ["ingest"],
    "read": ["read"],
    "operate": ["read", "operate"],
    "admin": SCOPES,
}

_WITHIN_S = 0.5
_AWAY_S = 3
_ACTIVE = tokens.c.revoked_at.is_(None)
_BY_DIGEST = PreparedStatement(
    f"SELECT {selected(tokens.c.digest, tokens.c.name, tokens.c.scopes)} FROM tokens "
    "WHERE digest IN ({rows}) AND revoked_at IS NULL",
    tokens.c.digest,
)


class NewToken(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str = Field(pattern=r"^\w[\w.@ -]*$", max_length=64)
    scopes: list[Scope] = Field(min_length=1)


@dataclass(frozen=True, slots=True)
class Caller:
    name: str
    scopes: Iterable[Scope]
    #: Set where only the local copy vouches for the token, which may have been revoked since.
    unconfirmed: str | None = None
    #: Set for a sign-in.
    expires_at: int | None = None

    def may(self, scope: Scope) -> bool:
        return any(scope in _GRANTS[held] for held in self.scopes)


_OF_ENVIRONMENT = Caller("FIELDCODEC_TOKEN", ["admin"])


class Tokens:
    def __init__(self, store: Store, admin_secret: str | None = None, spool: SpoolFile | None = None) -> None:
        """`admin_secret` is an admin token that lives outside the store.

        `spool` keeps a copy of the others.
        """
        self._store = store
        self.admin_digest = digest_of(admin_secret) if admin_secret else None
        self._spool = spool
        self._copying = threading.Lock()
        self._copied: Copy = {}
        self._away_until = 0.0

    def authenticate(self, secret: str) -> Caller | None:
        return self.with_digest(digest_of(secret))

    def with_digest(self, digest: str) -> Caller | None:
        if self._is_environments(digest):
            return _OF_ENVIRONMENT
        try:
            if time.monotonic() < self._away_until:
                raise StoreUnavailable("the store is unavailable")
            found = self._ask_store(digest)
        except StoreUnavailable:
            if (copy := read_copy(self._spool) if self._spool else None) is None:
                raise
            return Caller(*copy[digest], unconfirmed=digest) if digest in copy else None
        if bool(found) != (digest in self._copied):
            self._copy_if_possible()
        return found

    def presumed(self, secret: str) -> Caller | None:
        """By the last copy alone. What it allows must ask `active_callers` for it before it is committed."""
        digest = digest_of(secret)
        if self._is_environments(digest):
            return _OF_ENVIRONMENT
        copied = self._copied.get(digest)
        return Caller(*copied, unconfirmed=digest) if copied else None

    def _is_environments(self, digest: str) -> bool:
        return bool(self.admin_digest and hmac.compare_digest(digest, self.admin_digest))

    def copy(self) -> None:
        """Bring the spool's copy up to date."""
        if self._spool is None:
            return
        query = sa.select(tokens.c.digest, tokens.c.name, tokens.c.scopes).where(_ACTIVE)
        # One at a time, or an older list could replace a newer one.
        if not self._copying.acquire(timeout=_WITHIN_S):
            raise StoreUnavailable("the store is busy")
        try:
            rows = self._store.look_up(lambda connection: connection.execute(query).all(), _WITHIN_S)
            self._away_until = 0
            self._copied = {digest: (name, scopes) for digest, name, scopes in rows}
            replace_copy(self._spool, self._copied)
        finally:
            self._copying.release()

    def _ask_store(self, digest: str) -> Caller | None:
        began = time.monotonic()
        try:
            return self._store.look_up(partial(active_callers, digests=[digest]), _WITHIN_S).get(digest)
        except StoreUnavailable:
            if time.monotonic() - began > _WITHIN_S:  # Spare the next callers that wait.
                self._away_until = time.monotonic() + _AWAY_S
            raise

    def _copy_if_possible(self) -> None:
        with suppress(StoreUnavailable):  # The service tries again each second.
            self.copy()

    def create(self, request: NewToken, by: str = audit.UNNAMED) -> str:
        """Return the secret, which cannot be shown again."""
        with self._store.write() as connection:
            lock_until_commit(connection, "tokens")
            if connection.scalar(sa.select(tokens.c.id).where(tokens.c.name == request.name, _ACTIVE)):
                raise Conflict(f"a token named {request.name!r} exists; revoke it or choose another name")
            secret = _insert(connection, request, by)
        self._copy_if_possible()
        return secret

    def create_first_admin(self) -> str | None:
        """Make an admin token unless there is one, or ever was: a revoked one must not come back."""
        if self.admin_digest:
            return None
        with self._store.write() as connection:
            lock_until_commit(connection, "tokens")
            existing = connection.execute(sa.select(tokens.c.name, tokens.c.scopes)).all()
            if any("admin" in row.scopes for row in existing):
                return None
            name = "first-admin" if any(row.name == "admin" for row in existing) else "admin"
            return _insert(connection, NewToken(name=name, scopes=["admin"]), audit.SERVICE)

    def revoke(self, name: str, by: str = audit.UNNAMED) -> None:
        revoke = sa.update(tokens).where(tokens.c.name == name, _ACTIVE).values(revoked_at=clock.now())
        with self._store.write() as connection:
            if not connection.execute(revoke).rowcount:
                raise NotFound(f"there is no active token named {name!r}")
            audit.record(connection, by, "token.revoke", None, {"name": name})
        self._copy_if_possible()

    def describe(self) -> list[Json]:
        with self._store.read() as connection:
            rows = connection.execute(sa.select(tokens).order_by(tokens.c.id)).all()
        return [
            {
                "name": row.name,
                "scopes": row.scopes,
                "created_at": clock.rfc3339(row.created_at),
                "revoked_at": clock.rfc3339(row.revoked_at),
            }
            for row in rows
        ]


def active_callers(connection: sa.Connection, digests: Iterable[str]) -> dict[str, Caller]:
    found = _BY_DIGEST.run(connection, [(digest,) for digest in digests])
    return {digest: Caller(name, load_json(scopes)) for digest, name, scopes in found}


def was_revoked(connection: sa.Connection, digest: str, before: int) -> bool:
    return (
        connection.scalar(
            sa.select(tokens.c.id).where(tokens.c.digest == digest, tokens.c.revoked_at < before)
        )
        is not None
    )


def _insert(connection: sa.Connection, request: NewToken, by: str) -> str:
    secret = "fc_" + secrets.token_urlsafe(32)
    scopes = [scope for scope in SCOPES if scope in request.scopes]
    connection.execute(
        sa.insert(tokens).values(
            name=request.name, digest=digest_of(secret), scopes=scopes, created_at=clock.now()
        )
    )
    audit.record(connection, by, "token.create", None, {"name": request.name, "scopes": scopes})
    return secret


def digest_of(secret: str) -> str:
    # 256 random bits cannot be guessed, so a slow password hash would only slow the webhooks.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
