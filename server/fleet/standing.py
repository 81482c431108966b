"""What the fleet is searched, filtered and sorted by. It is saved beside each device's row."""

from typing import NamedTuple

from codec.base import Json
from server.base import clock
from server.base.natural import natural_key
from server.conditions.records import ALARM_KINDS
from server.conditions.silence import SILENT, silent_from
from server.devices.device import Device
from server.families import family_of


class Standing(NamedTuple):
    #: In lower case, a line each: the name or else the ID; the ID; each tag.
    search: str
    has_alarm: bool
    lacks_range: bool
    has_drift: bool
    #: It counts as silent from this time on. None for a wired device, whose link says when it is stale.
    silent_at: int | None
    #: Of the worst of its `shown_conditions`.
    severity: str | None
    has_leak: bool
    natural_name: str


def shown_conditions(device: Device) -> list[Json]:
    """The active ones but for silence, whose flag says it without waiting for the timer."""
    return [one for key, one in device.conditions.items() if key != SILENT]


def standing_of(device: Device) -> Standing:
    family, active = family_of(device), shown_conditions(device)
    lines = [device.display_name or device.id, device.id, *map("=".join, device.all_tags.items()), ""]
    # A device that an earlier release stored has no conditions until its first review.
    has_alarm = (
        any(one["kind"] in ALARM_KINDS for one in active) if device.watch else bool(family.alarms(device))
    )
    return Standing(
        "\n".join(lines).casefold(),
        has_alarm,
        bool(family.channels_without_range(device)),
        family.drift(device) is not None,
        None if device.link else silent_from(device),
        min((one["severity"] for one in active), key=("alarm", "warning").index, default=None),
        any(one["kind"] == "leak" for one in active),
        natural_key(lines[0]),
    )


def flags_of(device: Device, standing: Standing) -> list[str]:
    """Why the device needs attention, the most urgent first."""
    is_overdue = standing.silent_at is not None and standing.silent_at <= clock.now()
    flags = {
        "alarm": standing.has_alarm,
        "leak": standing.has_leak,
        "silent": is_overdue or device.stale is not None,
        "no_range": standing.lacks_range,
        "no_codec": device.codec is None,
        "drift": standing.has_drift,
        "never_heard": device.last_seen is None,
    }
    return [flag for flag, holds in flags.items() if holds and not device.retired]
