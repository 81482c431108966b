"""What the fleet is searched, filtered and sorted by. It is saved beside each device's row."""

from server.base import clock
from server.base.natural import natural_key
from server.conditions.silence import SILENT
from server.families import family_of
from server.families.silence import silent_from
from server.model.condition import ALARM_KINDS
from server.model.condition_state import ActiveCondition
from server.model.device import Device, DeviceSummary


def shown_conditions(device: Device) -> list[ActiveCondition]:
    """The active ones but for silence, whose flag says it without waiting for the timer."""
    return [one for key, one in device.conditions.items() if key != SILENT]


def summarise_device(device: Device) -> DeviceSummary:
    family, active = family_of(device), shown_conditions(device)
    lines = [device.display_name or device.id, device.id, *map("=".join, device.all_tags.items()), ""]
    # A device that an earlier release stored has no conditions until its first review.
    kinds, severities = {one["kind"] for one in active}, {one["severity"] for one in active}
    search, silent_at = "\n".join(lines).casefold(), None if device.link else silent_from(device)
    return DeviceSummary(
        search,
        not kinds.isdisjoint(ALARM_KINDS) if device.condition_state else bool(family.alarms(device)),
        bool(family.channels_without_range(device)),
        family.drift(device) is not None,
        silent_at,
        "alarm" if "alarm" in severities else "warning" if severities else None,
        "leak" in kinds,
        natural_key(lines[0]),
        device.stale is not None or (silent_at is not None and silent_at <= clock.now()),
    )


def flags_of(device: Device, standing: DeviceSummary) -> list[str]:
    """Why the device needs attention, the most urgent first."""
    flags = {
        "alarm": standing.has_alarm,
        "leak": standing.has_leak,
        "silent": standing.is_silent,
        "no_range": standing.lacks_range,
        "no_codec": device.codec is None,
        "drift": standing.has_drift,
        "never_heard": device.last_seen is None,
    }
    return [flag for flag, holds in flags.items() if holds and not device.retired]
