"""The counts of recent attempts to sign in with a password, by name and source."""

from typing import NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.store.statements import upsert
from server.store.tables import sign_in_attempts as attempts

#: How long a count is kept after its first attempt.
PERIOD = 5 * clock.MINUTE


class Attempts(NamedTuple):
    name_digest: str
    source: str
    number: int
    #: When they are forgotten.
    until: int


def recent_attempts(connection: sa.Connection, name_digest: str, source: str) -> list[Attempts]:
    """Return the counts that have this name or this source."""
    matches = (attempts.c.name_digest == name_digest) | (attempts.c.source == source)
    rows = connection.execute(sa.select(attempts).where(matches, _is_current()))
    return [Attempts(*row) for row in rows]


def save_attempts(connection: sa.Connection, counted: Attempts) -> None:
    """Save a count, and delete those that are no longer current."""
    connection.execute(sa.delete(attempts).where(~_is_current()))
    upsert(connection, attempts, dict(zip(attempts.c.keys(), counted, strict=True)))


def forget_attempts(connection: sa.Connection, **columns: str) -> None:
    """Delete the counts that have these values."""
    connection.execute(sa.delete(attempts).filter_by(**columns))


def _is_current() -> sa.ColumnElement[bool]:
    """Leave out the counts that have ended, and those that were made while the clock was far ahead."""
    now = clock.now()
    return (attempts.c.until > now) & (attempts.c.until <= now + PERIOD + clock.MAX_CLOCK_LEAD)
