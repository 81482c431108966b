"""Recording the breaches that a frame's dated samples reveal."""

import sqlalchemy as sa

from server.base import clock
from server.conditions.breaches import breach_finding, follow, is_raised
from server.conditions.limit_rules import limit_key, limit_mismatch, readings_for
from server.conditions.records import record_past
from server.families.readings import latest_readings
from server.model.condition_state import Breach, LimitCheck
from server.model.device import Device
from server.model.findings import Episode
from server.model.limit import StoredLimit
from server.model.reading import Reading

_REASON = "it lies in the past, and was found in samples that the device sent later"


def record_past_breaches(
    connection: sa.Connection, device: Device, samples: list[Reading], notify: bool
) -> None:
    """Store an ended condition for each breach in the samples, which the device's state already includes."""
    if device.retired or not (samples and device.all_limits):
        return
    latest = latest_readings(device)
    for limit in device.all_limits:
        if len(found := readings_for(limit, latest)) != 1:
            continue
        (newest,) = found
        series = _usable_series(limit, samples, newest)
        episodes, breach = _follow_series(limit, series, notify)
        if breach and series[-1].position == newest.position and not newest.is_past:
            # It lasts until now, so it becomes an active condition, which began at its first sample.
            checks = device.condition_state.setdefault("limits", {})
            checks.setdefault(limit_key(limit), LimitCheck()).setdefault("breach", breach)
        elif breach and is_raised(breach):
            episodes.append(Episode(breach_finding(limit, breach, newest), breach["since"], series[-1].time))
        for episode in episodes:
            record_past(connection, device, episode._replace(end_reason=_REASON), notify)


def _usable_series(limit: StoredLimit, samples: list[Reading], newest: Reading) -> list[Reading]:
    series = [sample for sample in samples if sample.name == newest.name]
    if series and newest.position.ordinal == series[-1].position.ordinal and newest.time > series[-1].time:
        series.append(newest)  # The frame also has a present value, which may end the last breach.
    return [reading for reading in series if reading.value is not None and not limit_mismatch(limit, reading)]


def _follow_series(
    limit: StoredLimit, series: list[Reading], notify: bool
) -> tuple[list[Episode], Breach | None]:
    """Return the breaches that end within the series, and the one that lasts until its last reading."""
    episodes, breach = [], None
    for reading in series:
        breach, ended, _ = follow(limit, breach, reading, clock.now(), notify)
        if ended:
            episodes.append(ended)
    return episodes, breach
