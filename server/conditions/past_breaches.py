"""Recording the breaches that a frame's dated samples reveal. They were over before the frame arrived."""

from collections.abc import Iterator
from typing import NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.conditions.limit_rules import breach_message, is_beyond, limit_key, limit_mismatch, readings_for
from server.families.readings import latest_readings
from server.model.condition import Clearance, Condition
from server.model.device import Device
from server.model.limit import StoredLimit
from server.model.reading import Reading
from server.store.conditions import has_condition_between, insert_condition

_REASON = "it lies in the past, and was found in samples that the device sent later"


class _PastBreach(NamedTuple):
    first: Reading
    end: int


def record_past_breaches(connection: sa.Connection, device: Device, samples: list[Reading]) -> None:
    """Store an ended condition for each breach in the samples, which the device's state already includes."""
    if device.retired or not (samples and device.all_limits):
        return
    latest = latest_readings(device)
    for limit in device.all_limits:
        if len(found := readings_for(limit, latest)) != 1:
            continue
        (newest,) = found
        series = [sample for sample in samples if sample.name == newest.name]
        if (
            series
            and newest.position.ordinal == series[-1].position.ordinal
            and newest.time > series[-1].time
        ):
            series.append(newest)  # The frame also has a present value, which may end the last breach.
        series = [
            reading for reading in series if reading.value is not None and not limit_mismatch(limit, reading)
        ]
        reaches_present = bool(series) and series[-1].position == newest.position and not newest.is_past
        for breach in _breaches(limit, series, reaches_present):
            _record(connection, device, limit, breach)


def _breaches(limit: StoredLimit, series: list[Reading], reaches_present: bool) -> Iterator[_PastBreach]:
    """Yield each run of readings beyond the limit.

    One that reaches the present is an active condition instead.
    """
    first = None
    for reading in series:
        if is_beyond(limit, reading.value, is_raised=first is not None):
            first = first or reading
        elif first:
            yield _PastBreach(first, reading.time)
            first = None
    if first and not reaches_present:
        yield _PastBreach(first, series[-1].time)


def _record(connection: sa.Connection, device: Device, limit: StoredLimit, breach: _PastBreach) -> None:
    first, key = breach.first, limit_key(limit)
    is_too_short = breach.end - first.time < limit.get("for_s", 0) * clock.SECOND
    # Many devices repeat their latest samples in several frames.
    if is_too_short or has_condition_between(connection, device.id, key, first.time, breach.end):
        return
    condition = Condition(
        0,
        device.id,
        key,
        "limit",
        limit.get("severity", "alarm"),
        breach_message(limit, first),
        first.value,
        first.unit_text,
        raised_at=first.time,
        told_at=None,
        cleared_at=breach.end,
        cleared=Clearance(reason=_REASON, by=None, note=None),
    )
    insert_condition(connection, condition)
