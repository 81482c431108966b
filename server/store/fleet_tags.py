"""Counting the devices that have each tag."""

from dataclasses import dataclass

import sqlalchemy as sa

from server.store.fleet_index import FleetIndex
from server.store.fleet_tables import device_summaries


@dataclass
class TagCount:
    """How many devices have a tag."""

    #: The ID of one of these devices.
    example_device: str
    devices: int = 0
    #: How many of them are silent or have an active condition.
    needing_attention: int = 0
    #: How many of them have an active condition of the severity `alarm`.
    in_alarm: int = 0
    #: How many of them have never been heard, or lack a codec or a range.
    without_values: int = 0


def count_tags(connection: sa.Connection) -> dict[str, TagCount]:
    """Return the counts by `key=value` in lower case. Retired devices are left out."""
    columns = device_summaries.c
    groups = {
        "needs_attention": columns.severity.is_not(None) | FleetIndex(connection).each.is_silent,
        "is_in_alarm": columns.has_alarm,
        "lacks_values": ~columns.is_heard | columns.codec.is_(None) | columns.lacks_range,
    }
    # `search` has one line for the name, one for the ID, and then one for each tag. Without the first two
    # lines, devices with the same tags can be counted in one row.
    position_of = sa.func.instr if connection.dialect.name == "sqlite" else sa.func.strpos
    tag_lines: sa.ColumnElement[str] = columns.search
    for _ in range(2):
        tag_lines = sa.func.substr(tag_lines, position_of(tag_lines, "\n") + 1)
    in_service = (
        sa.select(tag_lines.label("lines"), columns.id, *(test.label(name) for name, test in groups.items()))
        .where(~columns.retired)
        .subquery()
    )
    query = sa.select(
        in_service.c.lines,
        sa.func.max(in_service.c.id),
        sa.func.count(),
        *(sa.func.count().filter(in_service.c[name]) for name in groups),
    ).group_by(in_service.c.lines)
    counts: dict[str, TagCount] = {}
    for lines, device_id, devices, needing_attention, in_alarm, without_values in connection.execute(query):
        for tag in lines.split("\n")[:-1]:
            count = counts.setdefault(tag, TagCount(device_id))
            count.example_device = device_id
            count.devices += devices
            count.needing_attention += needing_attention
            count.in_alarm += in_alarm
            count.without_values += without_values
    return counts
