"""Asking the fleet's index, which does not know of the silences that the timer has yet to find."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.store.devices import tag_line
from server.store.fleet_tables import (
    GAS_URGENCIES,
    TALLIED_GAS_URGENCY,
    URGENCIES,
    contains,
    device_counts,
    device_summaries,
)
from server.store.tables import devices


class Counted(NamedTuple):
    """The standings or their tallies, which have the same marks."""

    table: sa.Table
    is_silent: sa.ColumnElement[bool]
    gas_urgency: sa.ColumnElement[Any]

    def size(self, holds: sa.ColumnElement[bool]) -> sa.ColumnElement[int]:
        size = sa.func.sum(device_counts.c.devices) if self.table is device_counts else sa.func.count()
        return sa.cast(sa.func.coalesce(size.filter(holds), 0), sa.BigInteger)


class FleetIndex:
    """While a device is overdue, which lasts a moment, queries take the long way over all standings."""

    def __init__(self, connection: sa.Connection) -> None:
        now, own = clock.now(), device_summaries.c
        overdue = sa.select(devices.c.id).where(
            devices.c.review_at <= now, devices.c.silent_at <= now, ~devices.c.is_silent
        )
        self._is_current = connection.scalar(overdue.limit(1)) is None
        self.urgency: sa.ColumnElement[Any] = own.urgency
        self.each = Counted(device_summaries, own.is_silent, own.gas_urgency)
        if not self._is_current:
            is_overdue = own.id.in_(overdue.correlate(None))
            silent, unjudged = list(URGENCIES).index("silent"), list(GAS_URGENCIES).index("unjudged")
            self.urgency = sa.case(
                (is_overdue & ~own.retired & (own.urgency > silent), silent), else_=own.urgency
            )
            gas_urgency = sa.case(
                (is_overdue & (own.gas_urgency > unjudged), unjudged), else_=own.gas_urgency
            )
            self.each = Counted(device_summaries, own.is_silent | is_overdue, gas_urgency)

    def counted(self, narrowed: Sequence[object]) -> Counted:
        """The tallies, unless there are conditions that only single devices can meet."""
        if self._is_current and not narrowed:
            return Counted(device_counts, device_counts.c.is_silent, TALLIED_GAS_URGENCY)
        return self.each


def with_tag(connection: sa.Connection, tag: str) -> sa.ColumnElement[bool]:
    """In any letter case."""
    return contains(connection, device_summaries.c.search, tag_line(tag))
