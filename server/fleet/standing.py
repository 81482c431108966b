"""What the fleet is searched, filtered and sorted by. It is saved beside each device's row."""

from typing import NamedTuple

from server.base import clock
from server.devices.device import Device
from server.families import family_of


class Standing(NamedTuple):
    #: In lower case, a line each: the name or else the ID, by which it also sorts; the ID; each tag.
    search: str
    has_alarm: bool
    lacks_range: bool
    has_drift: bool
    #: It counts as silent from this time on. None for a wired device, whose link says when it is stale.
    silent_at: int | None


def standing_of(device: Device) -> Standing:
    family = family_of(device)
    lines = [device.display_name or device.id, device.id, *map("=".join, device.all_tags.items()), ""]
    silent_at = None
    if device.link is None:
        silent_at = 0 if device.last_seen is None else device.last_seen + family.longest_silence(device)
    return Standing(
        "\n".join(lines).casefold(),
        bool(family.alarms(device)),
        bool(family.channels_without_range(device)),
        family.drift(device) is not None,
        silent_at,
    )


def flags_of(device: Device) -> list[str]:
    """Why the device needs attention, the most urgent first."""
    standing = standing_of(device)
    is_overdue = standing.silent_at is not None and standing.silent_at <= clock.now()
    flags = {
        "alarm": standing.has_alarm,
        "silent": is_overdue or device.stale is not None,
        "no_range": standing.lacks_range,
        "no_codec": device.codec is None,
        "drift": standing.has_drift,
    }
    return [flag for flag, holds in flags.items() if holds]
