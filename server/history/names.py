"""The limit on the names in one summary, one day of states or one chart. Some scripts invent new keys."""

from collections.abc import Mapping
from typing import TypeVar

from server.families.readings import latest_readings
from server.model.device import Device

#: A device that has more values at present, such as a meter with a long register map, may keep that many.
MAX_NAMES = 500

#: It starts with a value's name. A name counts once for each of its keys, such as for each of its units.
Key = TypeVar("Key", bound=tuple[str, object])


def surplus(device: Device, readings: Mapping[Key, int]) -> set[Key]:
    """Return the keys that are too many: those with the fewest readings, and none that a limit watches."""
    if len(readings) <= MAX_NAMES:
        return set()
    watched = device.watched_names
    ranked = sorted(readings, key=lambda key: (key[0] not in watched, -readings[key]))
    return {key for key in ranked[max(MAX_NAMES, len(latest_readings(device))) :] if key[0] not in watched}
