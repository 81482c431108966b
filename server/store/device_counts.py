"""The background job that keeps the table of device counts small."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa

from server.store import Store
from server.store.fleet_tables import device_counts
from server.store.postgresql import lock_until_commit
from server.store.statements import take_all

_MIN_ROWS_TO_MERGE = 200


def merge_device_counts(store: Store) -> Iterator[None]:
    """Replace the rows of `device_counts` that have the same key by their sum, once there are enough."""
    keys = [column for column in device_counts.c if column is not device_counts.c.devices]
    groups = sa.select(sa.func.count().label("size")).select_from(device_counts).group_by(*keys).subquery()
    with store.read() as connection:
        surplus = connection.scalar(sa.select(sa.func.sum(groups.c.size - 1))) or 0
    if surplus >= _MIN_ROWS_TO_MERGE:
        with store.write() as connection:
            lock_until_commit(connection, "tallies")
            sums = Counter[tuple[Any, ...]]()
            for *key, devices in take_all(connection, device_counts):
                sums[tuple(key)] += devices
            rows = [
                dict(zip(device_counts.c.keys(), (*key, devices), strict=True))
                for key, devices in sums.items()
                if devices
            ]
            if rows:
                connection.execute(sa.insert(device_counts), rows)
    yield
