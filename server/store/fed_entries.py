"""The keys of the spool entries that have been stored, so that no crash or copied file stores one twice."""

from collections.abc import Iterable

import sqlalchemy as sa

from server.store.statements import insert_absent_values
from server.store.tables import fed_entries

#: About four full spools of the default size. The limit is a number, because a clock can be wrong.
MAX_KEYS = 1_000_000


def record_fed(connection: sa.Connection, keys: Iterable[bytes]) -> set[bytes]:
    """Record the keys, and return those that are new."""
    # Sorted, so that two processes with the same entries wait for each other and cannot deadlock.
    return insert_absent_values(connection, fed_entries.c.key, sorted(keys))


def forget_oldest(connection: sa.Connection) -> None:
    """Delete all keys but the newest `MAX_KEYS`."""
    # Rows are counted, because PostgreSQL also uses up IDs in transactions that fail.
    newest_first = sa.select(fed_entries.c.id).order_by(fed_entries.c.id.desc())
    if last := connection.scalar(newest_first.offset(MAX_KEYS).limit(1)):
        connection.execute(sa.delete(fed_entries).where(fed_entries.c.id <= last))
