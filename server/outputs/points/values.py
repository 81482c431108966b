"""What a device offers as points: its latest readings, and whether it is in alarm or silent."""

from typing import NamedTuple, TypeVar

from integrations.outputs.points import Point, Quality
from server.base import clock
from server.conditions.evaluation import is_evaluated
from server.conditions.limit_checks import can_check_limits
from server.families.failures import UNDECODABLE
from server.families.network_readings import NETWORK_NAMES
from server.families.readings import is_unheard, latest_readings, stale_times
from server.model.condition import ALARM_KINDS
from server.model.device import Device
from server.model.hearing import source_of
from server.model.reading import Reading
from server.store.points import as_stored

ALARM_ACTIVE, SILENT = "alarm_active", "silent"
#: What has been received may take this long to reach the points. After that, they count as out of date.
MAX_DELAY = 5 * clock.SECOND


class Value(NamedTuple):
    """These are the last fields of a `Point`."""

    label: str
    unit: str | None
    value: bool | int | float | str | None
    time: float | None
    quality: Quality


class DeviceValues(NamedTuple):
    label: str
    #: By the name of the point.
    values: dict[str, Value]
    #: The network server through which its frames come.
    route: str | None = None
    #: When a quality changes next, if nothing more arrives.
    expires_at: int | None = None


Shown = TypeVar("Shown", Value, Point)


def in_doubt(name: str, value: Shown) -> Shown:
    """Return what to show if newer frames may exist. "No alarm" and "not silent" are then not known."""
    if name in (ALARM_ACTIVE, SILENT) and not value.value:
        return value._replace(value=None, quality="invalid")
    return value._replace(quality="stale") if value.quality == "good" else value


def values_of(device: Device) -> DeviceValues:
    """Return the device's values with the quality that they have now."""
    now = clock.now()  # It comes first, so that no time that passes from here on is left out of `times`.
    latest = latest_readings(device)
    values = _flags(device, latest)
    for name in sorted(latest):
        point_name = as_stored(name)
        while point_name in values:
            point_name = f"reading.{point_name}"
        values[point_name] = _value_of(latest[name])
    times = stale_times(device, latest.values())
    if "waiting" in device.sequence:
        times.append(late_at := device.sequence.get("waiting_since", 0) + MAX_DELAY)
        if late_at <= now:
            values = {name: in_doubt(name, value) for name, value in values.items()}
    source = source_of(device)
    return DeviceValues(
        device.display_name or device.id,
        values,
        route=source.name if source and not source.is_link else None,
        expires_at=min((time for time in times if time >= now), default=None),
    )


def _value_of(reading: Reading) -> Value:
    unit, time = as_stored(reading.unit_text or "") or None, reading.time / clock.SECOND
    if reading.value is None or isinstance(reading.value, bool | int | float | str):
        return Value(reading.label, unit, reading.value, time, reading.quality)
    return Value(reading.label, unit, None, time, "invalid")


def _flags(device: Device, latest: dict[str, Reading]) -> dict[str, Value]:
    time = None if device.last_seen is None else device.last_seen / clock.SECOND
    is_silent = time is None or is_unheard(device)
    has_alarm = any(
        condition["kind"] in ALARM_KINDS or condition["severity"] == "alarm"
        for condition in device.conditions.values()
        if condition["kind"] != "silent"
    )
    alarm = Value("alarm active", None, has_alarm, time, "good")
    if is_silent or not (has_alarm or _would_notice_an_alarm(device, latest)):
        alarm = in_doubt(ALARM_ACTIVE, alarm)
    return {ALARM_ACTIVE: alarm, SILENT: Value("silent", None, is_silent, time, "good")}


def _would_notice_an_alarm(device: Device, latest: dict[str, Reading]) -> bool:
    """Return whether the device's frames are understood, and all its limits can be checked."""
    has_values = bool(device.link or (device.codec and latest.keys() - NETWORK_NAMES))
    # Clearing the condition by hand does not make the frames readable.
    is_undecodable = UNDECODABLE in (*device.conditions, *device.condition_state.get("dismissed", ()))
    return has_values and not is_undecodable and is_evaluated(device) and can_check_limits(device, latest)
