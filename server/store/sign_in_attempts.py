"""The counts of recent attempts to sign in with a password, by name and source."""

from typing import NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.store.statements import upsert
from server.store.tables import sign_in_attempts as attempts


class Attempts(NamedTuple):
    name_digest: str
    source: str
    number: int
    #: When they are forgotten.
    until: int


def recent_attempts(connection: sa.Connection, name_digest: str, source: str) -> list[Attempts]:
    """Return the counts that have this name or this source."""
    matches = (attempts.c.name_digest == name_digest) | (attempts.c.source == source)
    rows = connection.execute(sa.select(attempts).where(matches, attempts.c.until > clock.now()))
    return [Attempts(*row) for row in rows]


def save_attempts(connection: sa.Connection, counted: Attempts, longest: int) -> None:
    """Save a count. Delete those that have ended, or that a wrong clock has made last beyond `longest`."""
    connection.execute(sa.delete(attempts).where(~attempts.c.until.between(clock.now(), longest)))
    upsert(connection, attempts, dict(zip(attempts.c.keys(), counted, strict=True)))


def forget_attempts(connection: sa.Connection, **columns: str) -> None:
    """Delete the counts that have these values."""
    connection.execute(sa.delete(attempts).filter_by(**columns))
