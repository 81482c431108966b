"""Computing a device's leak trend from its daily summaries."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.families import FAMILIES, family_of
from server.families.family import GasChannels
from server.families.readings import latest_readings
from server.gas.curve import FAST_RATE, MIN_DROP, MIN_GAS_STEP, DensityCurve
from server.gas.days import YEAR_DAYS, Day
from server.gas.densities import daily_densities
from server.gas.drops import Drop, present_drop
from server.gas.verdict import CONFIDENCE, PERMITTED_PERCENT_PER_YEAR, Verdict, assess_days
from server.gas.work import LARGE_STEP, TOLERANCE_DAYS, Work, decommissioned_on, recorded_work
from server.model.device import Device
from server.model.leak_trend import LeakTrend, ThresholdDates, UnexplainedStep
from server.store.gas_records import gas_records_of

#: The codecs of the devices that measure a gas density.
SENSOR_CODECS = [family.codec for family in FAMILIES if family.codec and family.densities]

_DENSITY_MEASURANDS = [measurand for family in FAMILIES for measurand in family.densities]
#: No date is predicted further ahead than this.
_HORIZON_YEARS = 100


class ComputedTrend(NamedTuple):
    trend: LeakTrend
    curve: DensityCurve | None = None


def permitted_rate(device: Device) -> float:
    """Return the loss that is permitted for the device's compartment, in percent a year."""
    return float(device.compartment.get("permitted_percent_per_year", PERMITTED_PERCENT_PER_YEAR))


def compute_trend(
    connection: sa.Connection, device: Device, channel: int | None = None, threshold: float | None = None
) -> ComputedTrend:
    """Compute the trend of a channel. The defaults are the best density channel and its low threshold."""
    family = family_of(device)
    gas = family.gas_channels(device, channel)
    trend = _trend_without_channel(device)
    if gas is None:
        return ComputedTrend(trend)

    days, swaps = daily_densities(connection, device, gas, only_this_channel=channel is not None)
    work = recorded_work(gas_records_of(connection, device.id), device.compartment.get("gas_kg"))
    work += [Work(time // clock.DAY, "swap") for time in swaps]
    is_in_service = decommissioned_on(work) is None
    drop = present_drop(device, gas) if is_in_service and days and not days[-1].is_liquefied else None
    if drop and drop.lost >= LARGE_STEP:
        # The day's median does not show a burst of the last hours, but the detector has confirmed it.
        days[-1] = days[-1]._replace(density=min(days[-1].density, max(drop.value + gas.offset, 0)))
    verdict = assess_days(days, permitted_rate(device), work)
    if threshold is None:
        threshold = family.low_threshold(device, gas)
    trend |= {
        "channel": gas.density["channel"],
        "measurand": gas.density["measurand"],
        "unit": gas.density["unit"],
        "status": verdict.status,
        "reason": verdict.reason,
        "days": len(verdict.days),
        "threshold": threshold,
        "last_reading": _format_day(days[-1].number + 0.5) if days else None,
    }
    if verdict.curve:
        _add_loss(trend, verdict, verdict.curve, gas)
        _add_steps(trend, verdict.curve, days, work)
    if verdict.status == "leaking" and verdict.rate and verdict.rate >= FAST_RATE:
        trend["loss_percent_per_day"] = round(verdict.rate / YEAR_DAYS, 3)
    elif drop and not _is_explained(drop, verdict.curve):
        _replace_rate_with_drop(trend, drop, verdict, device)
    if (latest := gas.latest(latest_readings(device))) and latest.value is not None:
        time = clock.rfc3339(latest.position.time)
        trend["value"] = latest.value
        trend["last_reading"] = time
        if threshold is not None and latest.value < threshold and is_in_service:
            trend["below_threshold"] = True
            trend["reaches_threshold"] = ThresholdDates(date=time[:10], earliest=time[:10], latest=time[:10])
    return ComputedTrend(trend, verdict.curve)


def _is_explained(drop: Drop, curve: DensityCurve | None) -> bool:
    """Return whether work on the compartment accounts for what the detector has found."""
    if curve is None:
        return False
    since = drop.since / clock.DAY - 1
    explained = sum(-curve.step_on(day).value * share for day, share in curve.not_lost if day > since)
    return explained > MIN_GAS_STEP and curve.lost(since, curve.last).value < MIN_DROP


def _trend_without_channel(device: Device) -> LeakTrend:
    return LeakTrend(
        device=device.id,
        permitted_percent_per_year=permitted_rate(device),
        loss_percent_per_year=None,
        loss_percent_per_day=None,
        interval=None,
        lost_percent=None,
        since=None,
        line=None,
        threshold=None,
        reaches_threshold=None,
        value=None,
        last_reading=None,
        confidence=CONFIDENCE,
        days=0,
        refills=[],
        unrecorded_refills=[],
        unexplained_steps=[],
        below_threshold=False,
        channel=None,
        measurand=None,
        unit=None,
        status="no_density_channel",
        reason=(
            f"it needs a channel with a range whose measurand is {' or '.join(_DENSITY_MEASURANDS)}, "
            "or channels for pressure and temperature"
        ),
    )


def _add_loss(trend: LeakTrend, verdict: Verdict, curve: DensityCurve, gas: GasChannels) -> None:
    """Add the loss so far. If the verdict has a rate, also add the rate and what follows from it."""
    first = verdict.days[0] if verdict.days else curve.last
    trend["lost_percent"] = round(verdict.lost or 0, 2)
    trend["since"] = _format_day(first)
    if verdict.rate is None or verdict.interval is None:
        return
    low, high = verdict.interval
    first_level, last_level = (curve.level(day) * curve.usual / 100 for day in (first, curve.last))
    # Adding 0.0 turns a negative zero into zero.
    trend["loss_percent_per_year"] = round(verdict.rate, 3) + 0.0
    trend["interval"] = [round(low, 3) + 0.0, round(high, 3) + 0.0]
    trend["line"] = [
        (_format_day(first + 0.5), first_level - gas.offset),
        (_format_day(curve.last + 0.5), last_level - gas.offset),
    ]
    if verdict.status == "leaking" and trend["threshold"] is not None:
        margin = last_level - gas.offset - trend["threshold"]
        date, earliest, latest = (
            _threshold_date(curve.last + 0.5, margin, rate / 100 * last_level / YEAR_DAYS)
            for rate in (verdict.rate, high, low)
        )
        trend["reaches_threshold"] = ThresholdDates(date=date, earliest=earliest, latest=latest)


def _add_steps(trend: LeakTrend, curve: DensityCurve, days: Sequence[Day], work: Sequence[Work]) -> None:
    """Add the refills that the curve shows, and the steps in either direction that no record explains."""
    # Air may be let into a compartment that has been decommissioned.
    recorded = [job.day for job in work if job.kind in ("refill", "decommissioning")]
    previous_day = {day.number: earlier.number for earlier, day in pairwise(days)}

    def is_recorded(day: float) -> bool:
        # The refill happened at some time since the previous day with readings.
        earliest = previous_day[int(day)] - TOLERANCE_DAYS
        return any(earliest <= record <= day + TOLERANCE_DAYS for record in recorded)

    refills = [steps[0] for steps in curve.steps_by_refill]
    trend["refills"] = [_format_day(day) for day in refills]
    trend["unrecorded_refills"] = [_format_day(day) for day in refills if not (recorded and is_recorded(day))]
    trend["unexplained_steps"] = [
        UnexplainedStep(time=_format_day(day), lost_percent=round(min(100 * size / curve.full, 100), 1))
        for day, size in curve.drops
    ]


def _replace_rate_with_drop(trend: LeakTrend, drop: Drop, verdict: Verdict, device: Device) -> None:
    """Show a drop that the detector has found, and that the fitted rate does not describe yet."""
    date = None
    if trend["threshold"] is not None:
        margin = drop.value - trend["threshold"]
        date = _threshold_date(device.newest_frame / clock.DAY, margin, drop.fall_per_day)
    trend |= {
        "status": "dropping",
        "reason": f"the density has fallen by {drop.lost:.1f} % lately; it is too new for a yearly rate",
        "loss_percent_per_year": None,
        "interval": None,
        "line": None,
        "since": clock.rfc3339(drop.since),
        "lost_percent": round(max(drop.lost, verdict.lost or 0), 2),
        "reaches_threshold": ThresholdDates(date=date, earliest=None, latest=None) if date else None,
    }


def _threshold_date(start_day: float, margin: float, fall_per_day: float) -> str | None:
    """Return the date on which the density has fallen by `margin`, if that is within the horizon."""
    if fall_per_day <= 0:
        return None
    days = max(margin, 0) / fall_per_day
    return _format_day(start_day + days)[:10] if days <= _HORIZON_YEARS * YEAR_DAYS else None


def _format_day(day: float) -> str:
    return clock.rfc3339(int(day * clock.DAY))
