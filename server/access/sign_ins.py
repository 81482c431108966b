"""Sign-ins. A client gets a secret of its own, which stands for a user, a token or a wall view."""

import hmac
import secrets
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypedDict

import sqlalchemy as sa

from server.access.names import lock_access
from server.access.tokens import Caller, Tokens, digest_of
from server.base import clock
from server.base.errors import StoreUnavailable
from server.store import Store, audit
from server.store.database import WAIT_S
from server.store.identity import marks_of
from server.store.sign_ins import (
    Holder,
    StoredSignIn,
    delete_sign_in,
    extend_sign_in,
    find_sign_in,
    insert_sign_in,
    sign_in_digests,
)
from server.store.users import StoredUser, user_by_id
from server.store.walls import StoredWall, find_wall

#: Only a secret that begins like this may be sent in place of a token.
PREFIX = "fs_"
#: For each holder, so that one's sign-ins cannot end another's.
MAX_SIGN_INS = 1000
#: A sliding sign-in is written to at most this often.
_EXTEND_EVERY = clock.HOUR
_RETRY_EXTENDING_S = 60
_STORE_TIMEOUT_S = 0.5


class Terms(NamedTuple):
    """How a sign-in is sent, and how long it lasts."""

    lifetime: int | None
    #: Whether the lifetime counts from its last use.
    slides: bool = False
    prefix: str = "fb_"


IN_HEADER = Terms(12 * clock.HOUR, prefix=PREFIX)
WHILE_IN_USE = Terms(7 * clock.DAY, slides=True)
UNTIL_REVOKED = Terms(None)


class NewSignIn(TypedDict):
    token: str
    expires_at: str | None


class _Found(NamedTuple):
    """A sign-in with its holder, unless that is a token."""

    record: StoredSignIn
    user: StoredUser | None
    wall: StoredWall | None


@dataclass(frozen=True, slots=True, kw_only=True)
class SignedIn(Caller):
    """A caller who has sent a sign-in's secret."""

    record: StoredSignIn
    user: StoredUser | None
    wall: StoredWall | None


def start_sign_in(
    connection: sa.Connection, holder: Holder, terms: Terms, admin_digest: str | None = None
) -> NewSignIn:
    """Store a new sign-in, and return its secret. The caller has called `lock_access`."""
    secret = terms.prefix + secrets.token_urlsafe(32)
    proof = admin_digest and _admin_proof(secret, admin_digest)
    expires_at = terms.lifetime and clock.now() + terms.lifetime
    record = StoredSignIn(digest_of(secret), holder, proof, expires_at, terms.slides)
    insert_sign_in(connection, record, MAX_SIGN_INS)
    return {"token": secret, "expires_at": clock.rfc3339(expires_at)}


class SignIns:
    def __init__(self, store: Store, tokens: Tokens) -> None:
        self._store, self._tokens = store, tokens
        #: Sign-ins that this process has checked, so that the status can be read while the store is
        #: unavailable.
        self._seen: dict[str, _Found] = {}
        self._extend_after = 0.0
        self._cookie_suffix: str | None = None

    def cookie_suffix(self) -> str:
        """Return a part of a cookie's name that all replicas share, and no other service on the host has."""
        if self._cookie_suffix is None:
            self._cookie_suffix = marks_of(self._store, _STORE_TIMEOUT_S).identity[:8]
        return self._cookie_suffix

    def begin(self, token: str, name: str, terms: Terms) -> NewSignIn:
        """Start a sign-in for this token, which has this name."""
        digest = digest_of(token)
        with self._store.write() as connection:
            lock_access(connection)
            audit.record(connection, name, "sign_in.token", None, {})
            if digest == self._tokens.admin_digest:
                # The environment's token may be a weak one, so not even its digest is stored.
                return start_sign_in(connection, Holder(), terms, digest)
            return start_sign_in(connection, Holder(token=digest), terms)

    def end(self, caller: SignedIn) -> None:
        self._seen.pop(caller.record.digest, None)
        with self._store.write() as connection:
            delete_sign_in(connection, caller.record.digest)
            audit.record(connection, caller.name, "sign_in.end", None, {})

    def authenticate(self, secret: str, *, must_confirm: bool = False) -> SignedIn | None:
        """Return the caller for a sign-in's secret, or None if the sign-in or its holder has ended.

        With `must_confirm`, only the store's answer counts, and it gets as much time as for a change.
        """
        key, unconfirmed = digest_of(secret), None
        try:
            found = self._store.look_up(
                partial(_find, digest=key), WAIT_S if must_confirm else _STORE_TIMEOUT_S
            )
        except StoreUnavailable:
            if must_confirm or (found := self._seen.get(key)) is None:
                raise
            unconfirmed = key
        if (
            found is None
            or _has_expired(found.record)
            or not (caller := self._holder_of(found, secret, must_confirm))
        ):
            self._seen.pop(key, None)
            return None
        self._seen[key] = found
        if found.record.slides and not unconfirmed:
            self._extend(found.record)
        return SignedIn(caller.name, caller.scopes, caller.unconfirmed or unconfirmed, **found._asdict())

    def forget_ended(self) -> None:
        """Drop the sign-ins that have ended from memory, or they would work again during an outage."""
        if seen := set(self._seen.copy()):
            for digest in seen - self._store.look_up(sign_in_digests, _STORE_TIMEOUT_S):
                self._seen.pop(digest, None)

    def _holder_of(self, found: _Found, secret: str, must_confirm: bool) -> Caller | None:
        if found.user:
            return Caller(found.user.name, [found.user.scope])
        if found.wall:
            return Caller(wall_actor(found.wall), ["read"])
        token, admin = found.record.holder.token, self._tokens.admin_digest
        if admin and hmac.compare_digest(found.record.admin_proof or "", _admin_proof(secret, admin)):
            token = admin
        return self._tokens.authenticate(token, must_confirm=must_confirm) if token else None

    def _extend(self, record: StoredSignIn) -> None:
        """Make a sliding sign-in end later. The request does not fail if that cannot be written."""
        expires_at = clock.now() + (WHILE_IN_USE.lifetime or 0)
        if expires_at - (record.expires_at or 0) < _EXTEND_EVERY or time.monotonic() < self._extend_after:
            return
        self._extend_after = time.monotonic() + _RETRY_EXTENDING_S
        with suppress(StoreUnavailable):
            extend = partial(extend_sign_in, digest=record.digest, expires_at=expires_at)
            self._store.commit(extend, _STORE_TIMEOUT_S)
            self._extend_after = 0


def wall_actor(wall: StoredWall) -> str:
    """Return a wall view's name as a caller. No user or token can have it, because of the brackets."""
    return f"{wall.name} (wall view)"


def _find(connection: sa.Connection, digest: str) -> _Found | None:
    if (record := find_sign_in(connection, digest)) is None:
        return None
    user_id, wall_id, _ = record.holder
    user = user_by_id(connection, user_id) if user_id else None
    return _Found(record, user, find_wall(connection, id=wall_id) if wall_id else None)


def _has_expired(record: StoredSignIn) -> bool:
    return record.expires_at is not None and record.expires_at <= clock.now()


def _admin_proof(secret: str, digest: str) -> str:
    """Return a value that ties a sign-in to the environment's token without revealing its digest."""
    return hmac.digest(secret.encode(errors="replace"), digest.encode(), "sha256").hex()
