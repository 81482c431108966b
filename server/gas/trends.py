"""A device's leak trend, as the API shows it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.families import FAMILIES, family_of
from server.families.family import GasChannels
from server.families.silence import silent_from
from server.gas.course import FAST, Course
from server.gas.days import YEAR_DAYS, Day
from server.gas.leaks import present_drop
from server.gas.verdict import CONFIDENCE, PERMITTED_PERCENT_PER_YEAR, Verdict, assess_days
from server.model.device import Device
from server.store.refills import refills_of
from server.store.summaries import read_summaries
from server.store.tables import devices

#: The devices that have a trend, or should.
SENSOR_CODECS = [family.codec for family in FAMILIES if family.densities]
IS_SENSOR = devices.c.codec.in_(SENSOR_CODECS)

_DENSITIES = [measurand for family in FAMILIES for measurand in family.densities]
_HORIZON_YEARS = 100
#: People record a refill from memory.
_RECORD_SLACK_DAYS = 3
_NO_NUMBERS = dict.fromkeys(
    (
        "loss_percent_per_year",
        "interval",
        "lost_percent",
        "since",
        "line",
        "threshold",
        "reaches_threshold",
        "value",
        "last_reading",
    )
) | {"confidence": CONFIDENCE, "days": 0, "refills": [], "unrecorded_refills": [], "below_threshold": False}


class Trend(NamedTuple):
    #: Without what changes as time passes; see `as_of_now`.
    shown: Json
    course: Course | None = None


def permitted_for(device: Device) -> float:
    return float(device.compartment.get("permitted_percent_per_year", PERMITTED_PERCENT_PER_YEAR))


def trend_of(
    connection: sa.Connection, device: Device, channel: int | None = None, threshold: float | None = None
) -> Trend:
    """From the day summaries. Without `channel` it takes the best one."""
    family = family_of(device)
    gas = family.gas_channels(device, channel)
    trend: Json = {"device": device.id, "permitted_percent_per_year": permitted_for(device)} | _NO_NUMBERS
    trend |= {key: gas.density[key] if gas else None for key in ("channel", "measurand", "unit")}
    if gas is None:
        reason = f"it needs a channel with a range whose measurand is {' or '.join(_DENSITIES)}"
        return Trend(trend | {"status": "no_density_channel", "reason": reason})

    days, recorded = (
        _days(connection, device, gas),
        [one.time // clock.DAY for one in refills_of(connection, device.id)],
    )
    verdict = assess_days(days, permitted_for(device), recorded)
    threshold = family.low_threshold(device, gas) if threshold is None else threshold
    trend |= {
        "status": verdict.status,
        "reason": verdict.reason,
        "days": len(verdict.days),
        "threshold": threshold,
    }
    trend["last_reading"] = _time(days[-1].number + 0.5) if days else None
    if (latest := family.density(device, gas)) and latest.value is not None:
        trend |= {"value": latest.value, "last_reading": clock.rfc3339(latest.position.time)}
        trend["below_threshold"] = threshold is not None and latest.value < threshold
    if verdict.course:
        trend |= _numbers(verdict, gas, threshold) | _refills(verdict.course, days, recorded)
    if (drop := present_drop(device, gas)) and (verdict.status != "leaking" or (verdict.rate or 0) < FAST):
        reason = f"the density has fallen by {drop.lost:.1f} % lately; it is too new for a yearly rate"
        trend |= dict.fromkeys(("loss_percent_per_year", "interval", "line")) | {
            "status": "dropping",
            "reason": reason,
        }
        trend |= {
            "since": clock.rfc3339(drop.since),
            "lost_percent": round(max(drop.lost, verdict.lost or 0), 2),
        }
        date = (
            None
            if threshold is None
            else _date_at(device.newest_frame / clock.DAY, drop.value - threshold, drop.pace)
        )
        trend["reaches_threshold"] = date and {"date": date, "earliest": None, "latest": None}
    if trend["below_threshold"]:
        trend["reaches_threshold"] = dict.fromkeys(("date", "earliest", "latest"), trend["last_reading"][:10])
    return Trend(trend, verdict.course)


def as_of_now(trend: Json, device: Device) -> Json:
    """An all-clear does not outlast its sensor's silence."""
    deadline = silent_from(device)
    is_old = trend["last_reading"] is not None and (
        (deadline is not None and deadline <= clock.now())
        # Its other frames may still come while the density's do not.
        or clock.parse(trend["last_reading"]) < (device.last_seen or 0) - 7 * clock.DAY
    )
    shown = trend | {"name": device.display_name, "out_of_date": is_old}
    if is_old:
        shown["reason"] = (
            f"out of date: the last reading is from {trend['last_reading'][:10]}. Then, {trend['reason']}"
        )
        shown["status"] = "inconclusive" if trend["status"] == "tight" else trend["status"]
    return shown


def _numbers(verdict: Verdict, gas: GasChannels, threshold: float | None) -> Json:
    course = verdict.course
    assert course
    first = verdict.days[0] if verdict.days else course.last
    numbers: Json = {"lost_percent": round(verdict.lost or 0, 2), "since": _time(first)}
    if verdict.rate is None or verdict.interval is None:
        return numbers
    start, level = (course.level(day) * course.usual / 100 for day in (first, course.last))
    (low, high), reaches = verdict.interval, None
    if verdict.status == "leaking" and threshold is not None:
        rates = {"date": verdict.rate, "earliest": high, "latest": low}
        reaches = {
            key: _date_at(course.last + 0.5, level - gas.offset - threshold, rate / 100 * level / YEAR_DAYS)
            for key, rate in rates.items()
        }
    return numbers | {
        "loss_percent_per_year": round(verdict.rate, 3),
        "interval": [round(low, 3), round(high, 3)],
        "line": [[_time(first + 0.5), start - gas.offset], [_time(course.last + 0.5), level - gas.offset]],
        "reaches_threshold": reaches,
    }


def _refills(course: Course, days: Sequence[Day], recorded: Sequence[int]) -> Json:
    """One that shows on a day happened since the day with readings before it."""
    before = {day.number: earlier.number for earlier, day in pairwise(days)}
    refills = [steps[0] for steps in course.fillings]
    unrecorded = [
        day
        for day in refills
        if not any(
            before[int(day)] - _RECORD_SLACK_DAYS <= one <= day + _RECORD_SLACK_DAYS for one in recorded
        )
    ]
    return {
        "refills": [_time(day) for day in refills],
        "unrecorded_refills": [_time(day) for day in unrecorded],
    }


def _date_at(day: float, room: float, pace: float) -> str | None:
    days = max(room, 0) / pace if pace > 0 else None
    return _time(day + days)[:10] if days is not None and days <= _HORIZON_YEARS * YEAR_DAYS else None


def _days(connection: sa.Connection, device: Device, gas: GasChannels) -> list[Day]:
    days = []
    for start, spreads in read_summaries(connection, device.id, clock.DAY, 0, 2**62).items():
        named = {(spread.name, spread.unit): spread for spread in spreads}
        density, warmth = (
            named.get((f"channel_{one['channel']}", one["unit"])) if one else None
            for one in (gas.density, gas.thermometer)
        )
        # Only differences count.
        kelvins = (
            [gas.kelvins_per_degree * one for one in (warmth.median, warmth.max - warmth.min)]
            if warmth
            else []
        )
        if density:
            days.append(
                Day(
                    start // clock.DAY,
                    max(density.median + gas.offset, 0),
                    density.max - density.min,
                    density.readings,
                    *kelvins,
                )
            )
    return days


def _time(day: float) -> str:
    return clock.rfc3339(int(day * clock.DAY))
