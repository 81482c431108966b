"""Deriving the summary by which the fleet is searched, filtered and sorted. It is saved with each device."""

from server.base import clock
from server.base.natural import natural_key
from server.conditions.silence import SILENT
from server.families import family_of
from server.families.silence import silent_from
from server.model.condition_state import ActiveCondition
from server.model.device import Device, DeviceSummary


def shown_conditions(device: Device) -> list[ActiveCondition]:
    """Return the active conditions, except silence that is only a warning.

    The flag `silent` shows that instead, because it does not have to wait for the background review.
    """
    return [
        condition
        for key, condition in device.conditions.items()
        if key != SILENT or condition["severity"] == "alarm"
    ]


def summarise_device(device: Device) -> DeviceSummary:
    """Return the device's summary at the present time."""
    family = family_of(device)
    name = device.display_name or device.id
    tag_lines = [f"{key}={value}" for key, value in device.all_tags.items()]
    conditions = shown_conditions(device)
    severity = _worst_severity(conditions)
    # A device that an earlier release stored has no conditions until its first review.
    has_alarm = severity == "alarm" if device.condition_state else bool(family.alarms(device))
    silent_at = None if device.link else silent_from(device)
    may_be_off = "may_be_off" in device.condition_state and SILENT not in device.conditions
    is_missing = device.stale is not None and not may_be_off
    return DeviceSummary(
        search="\n".join([name, device.id, *tag_lines, ""]).casefold(),
        has_alarm=has_alarm,
        lacks_range=bool(family.channels_without_range(device)),
        has_drift=family.drift(device) is not None,
        silent_at=silent_at,
        severity=severity,
        has_leak=any(condition["kind"] == "leak" for condition in conditions),
        natural_name=natural_key(name),
        is_silent=is_missing or (silent_at is not None and silent_at <= clock.now()),
    )


def flags_of(device: Device, summary: DeviceSummary) -> list[str]:
    """Return the reasons why the device needs attention, the most urgent first."""
    if device.retired:
        return []
    flags = {
        "alarm": summary.has_alarm,
        "leak": summary.has_leak,
        "silent": summary.is_silent,
        "no_range": summary.lacks_range,
        "no_codec": device.codec is None,
        "drift": summary.has_drift,
        "never_heard": device.last_seen is None,
    }
    return [flag for flag, is_set in flags.items() if is_set]


def _worst_severity(conditions: list[ActiveCondition]) -> str | None:
    if not conditions:
        return None
    return "alarm" if any(condition["severity"] == "alarm" for condition in conditions) else "warning"
