"""The tags that the fleet has, by which it is grouped."""

from collections import Counter, defaultdict

import sqlalchemy as sa

from codec.base import Json
from server.base.natural import natural_key
from server.model.device import Device
from server.store.devices import DEVICES
from server.store.fleet_index import FleetIndex
from server.store.fleet_tables import device_summaries
from server.store.tables import devices

MAX_KEYS, MAX_VALUES = 50, 200


def tags_in_use(connection: sa.Connection) -> dict[str, list[Json]]:
    own = device_summaries.c
    needs_attention = own.severity.is_not(None) | FleetIndex(connection).each.is_silent
    # Devices with the same tags are counted in one row. Their lines follow those of the name and the ID.
    place = sa.func.instr if connection.dialect.name == "sqlite" else sa.func.strpos
    lines: sa.ColumnElement[str] = own.search
    for _ in range(2):
        lines = sa.func.substr(lines, place(lines, "\n") + 1)
    each = (
        sa.select(lines.label("lines"), own.id, needs_attention.label("is_troubled"))
        .where(~own.retired)
        .subquery()
    )
    query = sa.select(
        each.c.lines, sa.func.max(each.c.id), sa.func.count(), sa.func.count().filter(each.c.is_troubled)
    )
    counts, troubled, bearers = Counter[str](), Counter[str](), {}
    for tags, device_id, size, troubles in connection.execute(query.group_by(each.c.lines)):
        for tag in tags.split("\n")[:-1]:
            counts[tag] += size
            troubled[tag] += troubles
            bearers[tag] = device_id
    by_key = defaultdict(list)
    for tag in counts:
        by_key[tag.partition("=")[0]].append(tag)
    commonest = sorted(by_key.values(), key=lambda tags: -sum(map(counts.__getitem__, tags)))[:MAX_KEYS]
    shown = [sorted(tags, key=natural_key)[:MAX_VALUES] for tags in commonest]
    # The search is in lower case, so a device that has the tag gives its spelling.
    rows = connection.execute(
        DEVICES.where(devices.c.id.in_({bearers[tag] for tags in shown for tag in tags}))
    )
    spelled = {
        f"{key}={value}".casefold(): (key, value)
        for row in rows
        for key, value in Device(*row).all_tags.items()
    }
    return {
        spelled[known[0]][0]: [
            {"value": spelled[tag][1], "devices": counts[tag], "attention": troubled[tag]} for tag in known
        ]
        for tags in shown
        if (known := [tag for tag in tags if tag in spelled])
    }
