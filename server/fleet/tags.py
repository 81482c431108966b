"""The tags that the fleet has, by which it is grouped."""

from collections import Counter, defaultdict

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.base.natural import natural_key
from server.devices.device import DEVICES, Device
from server.store.tables import devices

MAX_KEYS, MAX_VALUES = 50, 200


def tags_in_use(connection: sa.Connection) -> dict[str, list[Json]]:
    is_silent = devices.c.stale.is_not(None) | (
        devices.c.last_seen.is_not(None) & (devices.c.silent_at <= clock.now())
    )
    query = sa.select(devices.c.id, devices.c.search, devices.c.severity.is_not(None) | is_silent).where(
        ~devices.c.retired
    )
    counts, troubled, bearers = Counter[str](), Counter[str](), {}
    for device_id, search, needs_attention in connection.execute(query):
        for tag in search.split("\n")[2:-1]:
            counts[tag] += 1
            troubled[tag] += bool(needs_attention)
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
