"""The tags that are in use, by which the fleet can be grouped."""

from collections import defaultdict
from typing import TypedDict

import sqlalchemy as sa

from server.base.natural import natural_key
from server.store.devices import devices_by_id
from server.store.fleet_tags import TagCount, count_tags

MAX_KEYS = 50
MAX_VALUES = 200


class TagValue(TypedDict):
    """One value of a tag, as the API shows it."""

    value: str
    #: The number of devices that have it.
    devices: int
    #: How many of them are silent or have an active condition.
    attention: int
    #: How many of them have an active condition of the severity `alarm`.
    alarm: int
    #: How many of them have never been heard, or lack a codec or a range.
    no_values: int


def tags_in_use(connection: sa.Connection) -> dict[str, list[TagValue]]:
    """Return the most common tag keys, each with its values in natural order."""
    counts = count_tags(connection)
    groups = _most_common_groups(counts)
    # The counted tags are in lower case. A device that has a tag shows how it is really written.
    examples = devices_by_id(connection, {counts[tag].example_device for tags in groups for tag in tags})
    written = {
        f"{key}={value}".casefold(): (key, value)
        for device in examples.values()
        for key, value in device.all_tags.items()
    }
    result = {}
    for tags in groups:
        if known := [tag for tag in tags if tag in written]:
            key, _ = written[known[0]]
            result[key] = [
                TagValue(
                    value=written[tag][1],
                    devices=counts[tag].devices,
                    attention=counts[tag].needing_attention,
                    alarm=counts[tag].in_alarm,
                    no_values=counts[tag].without_values,
                )
                for tag in known
            ]
    return result


def _most_common_groups(counts: dict[str, TagCount]) -> list[list[str]]:
    """Group the tags by their key, and return the groups with the most devices first."""
    by_key = defaultdict(list)
    for tag in counts:
        by_key[tag.partition("=")[0]].append(tag)
    groups = sorted(by_key.values(), key=lambda tags: -sum(counts[tag].devices for tag in tags))
    return [_listed_values(tags, counts) for tags in groups[:MAX_KEYS]]


def _listed_values(tags: list[str], counts: dict[str, TagCount]) -> list[str]:
    """Return the first of a key's tags in natural order, and the worst of the others that need attention."""
    ordered = sorted(tags, key=natural_key)
    troubled = [tag for tag in ordered[MAX_VALUES:] if counts[tag].needing_attention]
    worst = sorted(troubled, key=lambda tag: not counts[tag].in_alarm)[:MAX_VALUES]
    return ordered[:MAX_VALUES] + sorted(worst, key=natural_key)
