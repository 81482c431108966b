"""The background job that keeps the table of device counts small."""

from collections.abc import Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from server.store import Store
from server.store.fleet_tables import device_counts
from server.store.postgresql import lock_until_commit

_MIN_ROWS_TO_MERGE = 200
_KEYS = [column.name for column in device_counts.c if column is not device_counts.c.devices]


def merge_device_counts(store: Store) -> Iterator[None]:
    """Replace the rows of `device_counts` that have the same key by their sum, once there are enough."""
    keys = device_counts.c[*_KEYS]
    groups = sa.select(sa.func.count().label("size")).select_from(device_counts).group_by(*keys).subquery()
    with store.read() as connection:
        surplus = connection.scalar(sa.select(sa.func.sum(groups.c.size - 1))) or 0
    if surplus >= _MIN_ROWS_TO_MERGE:
        with store.write() as connection:
            lock_until_commit(connection, "tallies")
            if sums := _take_sums(connection):
                connection.execute(sa.insert(device_counts), [row._asdict() for row in sums])
    yield


def _take_sums(connection: sa.Connection) -> Sequence[sa.Row[Any]]:
    """Delete all rows, and return the sums of exactly those that were deleted.

    The database adds them up, because after an import there are several rows for each device.
    """
    if connection.dialect.name == "postgresql":  # Other transactions go on adding rows.
        return connection.execute(_sums_of(sa.delete(device_counts).returning(device_counts).cte())).all()
    sums = connection.execute(_sums_of(device_counts)).all()
    connection.execute(sa.delete(device_counts))
    return sums


def _sums_of(counts: sa.FromClause) -> sa.Select[Any]:
    keys, total = counts.c[*_KEYS], sa.cast(sa.func.sum(counts.c.devices), sa.BigInteger)
    return sa.select(*keys, total.label("devices")).group_by(*keys).having(total != 0)
