"""Checking a password, within the limits on wrong ones. The counts are in the store, for all replicas.

Attempts are counted by name and source, so that someone who guesses blocks only their own source. A source is
a client's address, or a browser in which the user has signed in before. No limit applies to a name alone.
"""

import hmac
import secrets
from math import ceil
from typing import NamedTuple

import sqlalchemy as sa

from server.access.names import key_of
from server.access.passwords import hashing_turn, is_right
from server.access.tokens import digest_of
from server.base import clock
from server.base.errors import Overloaded
from server.store import Store, audit
from server.store.postgresql import lock_until_commit
from server.store.sign_in_attempts import PERIOD, Attempts, forget_attempts, recent_attempts, save_attempts
from server.store.users import StoredUser, user_by_key

MAX_FOR_NAME_AND_SOURCE = 10
MAX_FOR_SOURCE = 50
#: A name that has had this many is being guessed from many sources. Each then gets fewer attempts.
MANY_FOR_NAME = 50
MAX_WHILE_GUESSED = 2


class Client(NamedTuple):
    """Where an attempt comes from."""

    address: str
    #: What `browser_mark` returned at this browser's last sign-in.
    mark: str = ""


class TooManyAttempts(Overloaded):
    def __init__(self, until: int) -> None:
        self.wait_s = ceil((until - clock.now()) / clock.SECOND)
        super().__init__(f"too many wrong passwords; try again in {ceil(self.wait_s / 60)} min")


def check_password(store: Store, name: str, password: str, client: Client) -> StoredUser | None:
    """Return the user if the password is right, or raise TooManyAttempts. An unknown name is no faster."""
    name_digest = _digest_of_name(name)
    with store.read() as connection:
        user = user_by_key(connection, key_of(name))
        source = _source_of(client, user)
        # A source that is over its limit must neither write nor take a place in the queue.
        _check_limits(connection, name_digest, source)
    with hashing_turn():
        # It is counted before it is checked, or attempts in parallel would get past the limit.
        with store.write() as connection:
            lock_until_commit(connection, "sign-in attempts")
            _check_limits(connection, name_digest, source)
            _count_attempt(connection, name_digest, source)
            is_last_allowed = _blocked_until(connection, name_digest, source) is not None
        if is_right(password, user.password_hash if user else None):
            with store.write() as connection:
                forget_attempts(connection, name_digest=name_digest, source=source)
            return user
    if is_last_allowed:
        with store.write() as connection:
            # An unknown name is left out, because it may be a password that was typed into the wrong field.
            details = {"name": user.name if user else None, "address": client.address}
            audit.record(connection, audit.SERVICE, "sign_in.block", None, details)
    return None


def forgive(connection: sa.Connection, name: str) -> None:
    """Forget all wrong passwords that were given for this name."""
    forget_attempts(connection, name_digest=_digest_of_name(name))


def browser_mark(user: StoredUser, browser_id: str | None = None) -> str:
    """Return a value by which a browser can show that it has known the user's present password."""
    browser_id = browser_id or secrets.token_hex(16)
    proof = hmac.digest((user.password_hash or "").encode(), browser_id.encode(errors="replace"), "sha256")
    return f"{browser_id}.{proof.hex()}"


def _source_of(client: Client, user: StoredUser | None) -> str:
    if user and user.password_hash and client.mark.isascii():
        browser_id = client.mark.partition(".")[0]
        if hmac.compare_digest(client.mark, browser_mark(user, browser_id)):
            return f"browser {browser_id}"
    return client.address


def _digest_of_name(name: str) -> str:
    return digest_of(key_of(name))


def _check_limits(connection: sa.Connection, name_digest: str, source: str) -> None:
    if until := _blocked_until(connection, name_digest, source):
        raise TooManyAttempts(until)


def _blocked_until(connection: sa.Connection, name_digest: str, source: str) -> int | None:
    """Return when this source may try this name again, or None if it may now."""
    recent = recent_attempts(connection, name_digest, source)
    of_source = [attempts for attempts in recent if attempts.source == source]
    if sum(attempts.number for attempts in of_source) >= MAX_FOR_SOURCE:
        return min(attempts.until for attempts in of_source)
    of_name = [attempts for attempts in recent if attempts.name_digest == name_digest]
    is_guessed = sum(attempts.number for attempts in of_name) >= MANY_FOR_NAME
    own = _own_count(recent, name_digest, source)
    return own.until if own.number >= (MAX_WHILE_GUESSED if is_guessed else MAX_FOR_NAME_AND_SOURCE) else None


def _count_attempt(connection: sa.Connection, name_digest: str, source: str) -> None:
    own = _own_count(recent_attempts(connection, name_digest, source), name_digest, source)
    save_attempts(connection, own._replace(number=own.number + 1))


def _own_count(recent: list[Attempts], name_digest: str, source: str) -> Attempts:
    """Return the count for this name from this source, or a new one."""
    own = (
        attempts for attempts in recent if (attempts.name_digest, attempts.source) == (name_digest, source)
    )
    return next(own, Attempts(name_digest, source, 0, clock.now() + PERIOD))
