"""Sharing an output's devices among the processes on one PostgreSQL.

Each device belongs to a lane. Only a process that has locked a lane's row sends its entries, and it deletes
those that are done before it lets go. So a device's entries leave in order, whoever sends them.
"""

import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from math import ceil

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from server.base.periodic import PeriodicTask
from server.store import Store
from server.store.outbox import is_sendable
from server.store.tables import lanes, outbox

_LANES = 64
LANE = sa.func.hashtext(outbox.c.device).op("&")(sa.literal_column(str(_LANES - 1)))


def make_lanes(connection: sa.Connection, output: str) -> None:
    rows = [{"output": output, "lane": lane} for lane in range(_LANES)]
    connection.execute(insert(lanes).values(rows).on_conflict_do_nothing())


class Partitions:
    """The locks end with their process, or when it freezes, since PostgreSQL ends a silent transaction."""

    def __init__(self, store: Store, output: str, helpers: Callable[[], int]) -> None:
        self._store = store
        self._output = output
        #: How many processes send the output beside its owner.
        self.helpers = helpers
        self._holding: sa.Connection | None = None
        self._lock = threading.Lock()
        self.heartbeat = PeriodicTask("lanes", self._beat, interval_s=2)

    @contextmanager
    def taken(self, held: Collection[str], window: int) -> Iterator[sa.ColumnElement[bool]]:
        """A fair share of those whose entries have waited longest, as a condition on the outbox."""
        senders = self.helpers() + 1
        waiting = sa.select(LANE.label("lane"), outbox.c.id).where(is_sendable(self._output, held))
        oldest = waiting.order_by(outbox.c.id).limit(2 * senders * window).subquery()
        with self._store.hold_open() as connection:
            wanted = connection.scalars(
                sa.select(oldest.c.lane).group_by(oldest.c.lane).order_by(sa.func.min(oldest.c.id))
            ).all()
            place = sa.func.array_position(sa.cast(wanted, sa.ARRAY(sa.Integer)), lanes.c.lane)
            free = sa.select(lanes.c.lane).where(lanes.c.output == self._output, lanes.c.lane.in_(wanted))
            share = free.order_by(place).limit(ceil(len(wanted) / senders)).with_for_update(skip_locked=True)
            own = connection.scalars(share).all()
            self._holding = connection
            try:
                yield LANE.in_(own)
            finally:
                with self._lock:
                    self._holding = None

    def _beat(self) -> Iterable[None]:
        # If the locks are lost, another process may send some entries twice, but never a later one first.
        with self._lock, suppress(sa.exc.SQLAlchemyError):
            if self._holding:
                self._holding.execute(sa.select(1))
        return ()
