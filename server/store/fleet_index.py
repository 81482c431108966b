"""The expressions with which queries read the fleet's index.

The index shows a device as silent only after the background review has saved it as silent. These expressions
also count the devices that are overdue and have not been reviewed yet.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.store.devices import tag_line
from server.store.fleet_tables import (
    GAS_URGENCIES,
    GAS_URGENCY_OF_COUNTS,
    URGENCIES,
    contains,
    device_counts,
    device_summaries,
)
from server.store.tables import devices


class CountSource(NamedTuple):
    """A table in which devices can be counted: `device_summaries` or `device_counts`.

    Both have the same columns for the codec, the severity and the flags.
    """

    table: sa.Table
    is_silent: sa.ColumnElement[bool]
    gas_urgency: sa.ColumnElement[Any]

    def size(self, where: sa.ColumnElement[bool]) -> sa.ColumnElement[int]:
        """Return the expression for the number of devices that match `where`."""
        count = sa.func.sum(device_counts.c.devices) if self.table is device_counts else sa.func.count()
        return sa.cast(sa.func.coalesce(count.filter(where), 0), sa.BigInteger)


class FleetIndex:
    """The fleet's index at the present time.

    While any device is overdue for its review, queries have to scan all summaries. That lasts only a moment.
    """

    def __init__(self, connection: sa.Connection) -> None:
        now = clock.now()
        columns = device_summaries.c
        overdue = sa.select(devices.c.id).where(
            devices.c.review_at <= now, devices.c.silent_at <= now, ~devices.c.is_silent
        )
        self._is_current = connection.scalar(overdue.limit(1)) is None
        self.urgency: sa.ColumnElement[Any] = columns.urgency
        #: The source that has one row for each device.
        self.each = CountSource(device_summaries, columns.is_silent, columns.gas_urgency)
        if not self._is_current:
            is_overdue = columns.id.in_(overdue.correlate(None))
            silent = list(URGENCIES).index("silent")
            self.urgency = sa.case(
                (is_overdue & ~columns.retired & (columns.urgency > silent), silent), else_=columns.urgency
            )
            unknown = list(GAS_URGENCIES).index("unjudged")
            gas_urgency = sa.case(
                (is_overdue & (columns.gas_urgency > unknown), unknown), else_=columns.gas_urgency
            )
            self.each = CountSource(device_summaries, columns.is_silent | is_overdue, gas_urgency)

    def counted(self, text_filters: Sequence[object]) -> CountSource:
        """Return the fastest source for counting. `device_counts` cannot be filtered by name, ID or tag."""
        if self._is_current and not text_filters:
            return CountSource(device_counts, device_counts.c.is_silent, GAS_URGENCY_OF_COUNTS)
        return self.each


def with_tag(connection: sa.Connection, tag: str) -> sa.ColumnElement[bool]:
    """Return the filter for the summaries of devices that have the tag, in any letter case."""
    return contains(connection, device_summaries.c.search, tag_line(tag))
