"""Dividing an output's devices among the processes that share a PostgreSQL store.

Each device belongs to a partition, which has a row in the table `lanes`. A process sends a partition's
entries only while it has locked that row, and deletes the delivered ones before it releases the lock.
A device's entries are therefore sent in order, whichever processes send them.
"""

import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from math import ceil

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from server.base.periodic import PeriodicTask
from server.store import Store
from server.store.outbox import PARTITION, PARTITION_COUNT, is_sendable
from server.store.tables import lanes, outbox


def create_partitions(connection: sa.Connection, output: str) -> None:
    """Insert the rows of the output's partitions, unless they exist."""
    rows = [{"output": output, "lane": number} for number in range(PARTITION_COUNT)]
    connection.execute(insert(lanes).values(rows).on_conflict_do_nothing())


class Partitions:
    """Locks partitions for one sender of an output.

    PostgreSQL ends a transaction that stays idle, so a process that freezes loses its locks. A healthy
    process keeps them by running `heartbeat`.
    """

    def __init__(self, store: Store, output: str, count_helpers: Callable[[], int]) -> None:
        self._store = store
        self._output = output
        #: Returns how many processes send the output besides its owner.
        self.count_helpers = count_helpers
        #: The connection that holds locks now. `_connection_lock` keeps it open during a heartbeat.
        self._connection: sa.Connection | None = None
        self._connection_lock = threading.Lock()
        self.heartbeat = PeriodicTask("lanes", self._keep_alive, interval_s=2)

    @contextmanager
    def lock_share(self, except_devices: Collection[str], window: int) -> Iterator[list[int]]:
        """Lock this sender's share of the partitions that have waited longest, and yield their numbers."""
        senders = self.count_helpers() + 1
        with self._store.hold_open() as connection:
            waiting = _longest_waiting(connection, self._output, except_devices, 2 * senders * window)
            locked = _lock_first_free(connection, self._output, waiting, ceil(len(waiting) / senders))
            self._connection = connection
            try:
                yield locked
            finally:
                with self._connection_lock:
                    self._connection = None

    def _keep_alive(self) -> Iterable[None]:
        # If the locks are lost, another process may send some entries again, but never out of order.
        with self._connection_lock, suppress(sa.exc.SQLAlchemyError):
            if self._connection:
                self._connection.execute(sa.select(1))
        return ()


def _longest_waiting(
    connection: sa.Connection, output: str, except_devices: Collection[str], entry_count: int
) -> list[int]:
    """Return the partitions of the oldest entries, starting with the partition that has waited longest."""
    entries = sa.select(PARTITION.label("lane"), outbox.c.id).where(is_sendable(output, except_devices))
    oldest = entries.order_by(outbox.c.id).limit(entry_count).subquery()
    query = sa.select(oldest.c.lane).group_by(oldest.c.lane).order_by(sa.func.min(oldest.c.id))
    return list(connection.scalars(query))


def _lock_first_free(connection: sa.Connection, output: str, candidates: list[int], limit: int) -> list[int]:
    """Lock and return the first of the partitions that no other process has locked."""
    index = sa.func.array_position(sa.cast(candidates, sa.ARRAY(sa.Integer)), lanes.c.lane)
    query = sa.select(lanes.c.lane).where(lanes.c.output == output, lanes.c.lane.in_(candidates))
    return list(connection.scalars(query.order_by(index).limit(limit).with_for_update(skip_locked=True)))
