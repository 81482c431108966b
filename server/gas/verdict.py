"""The rules that decide from a compartment's fitted curve whether it leaks.

The reasons are stored with the trend, and shown by the API.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from server.gas.curve import FAST_RATE, MIN_DROP, MIN_GAS_STEP, DensityCurve, Estimate
from server.gas.days import YEAR_DAYS, Day
from server.gas.work import (
    LARGE_STEP,
    TOLERANCE_DAYS,
    Work,
    days_in_service,
    decommissioned_on,
    unseen_refills,
)
from server.model.leak_trend import TrendStatus

PERMITTED_PERCENT_PER_YEAR = 0.5
CONFIDENCE = 0.95
#: For a rate, the last segment must span this many days, and have readings on this many of them.
_MIN_SPAN_DAYS = 28
_MIN_DAYS_WITH_READINGS = 14
#: A fast leak needs readings on only this many days.
_MIN_DAYS_FOR_FAST_LEAK = 5
#: A large loss, in percent. It is under 5, so that an error of the estimate does not hide a loss of 5 %.
_LARGE_LOSS = 4.0
#: A compartment is not tight if it has certainly lost this much more than is permitted, in percent.
_LOSS_MARGIN = 0.5
#: The z-score from which a rate is significant. It is high because the test is repeated every day.
_SIGNIFICANT_SCORE = 3.0
#: For `tight`, the rate must be this many standard errors below the permitted rate.
_TIGHT_SCORE = 2.3


@dataclass(frozen=True)
class Verdict:
    status: TrendStatus
    reason: str
    #: The loss in percent of the present density a year, and its confidence interval.
    rate: float | None = None
    interval: tuple[float, float] | None = None
    curve: DensityCurve | None = None
    #: The days with readings in the last segment.
    days: Sequence[int] = ()
    #: The loss since the last filling, in percent of that filling.
    lost: float | None = None


def assess_days(
    days: Sequence[Day], permitted: float = PERMITTED_PERCENT_PER_YEAR, work: Sequence[Work] = ()
) -> Verdict:
    """Fit a curve to the days, and decide whether it leaks. `permitted` is in percent a year."""
    verdict = _first_rule_that_applies(days_in_service(days, work), permitted, work)
    if decommissioned_on(work) is None:
        return verdict
    return replace(
        verdict, status="insufficient_data", reason="it is decommissioned", rate=None, interval=None
    )


def _first_rule_that_applies(days: Sequence[Day], permitted: float, work: Sequence[Work]) -> Verdict:
    # This imports numpy, which takes a fifth of the service's memory. Many sites have no gas sensors.
    from server.gas.fitting import fit_curve

    if len(days) < 2:
        return Verdict("insufficient_data", _too_few_days(len(days), ""), days=[day.number for day in days])
    curve, fitted_days, suspected_rate, last_shortfall, rate_between_steps = fit_curve(days, work)
    filled = max(curve.refills, default=curve.first)
    segment_start = _last_segment_start(curve)
    segment = [day for day in fitted_days if day >= segment_start]
    present_level = max(curve.level(curve.last), 1)
    rate = curve.rate(curve.last).times(100 / present_level)
    lost = curve.lost(filled, curve.last).times(100 / max(curve.level(filled), 1))
    lost_percent = min(max(lost.value, 0), 100)
    hidden, least_hidden, most_hidden = (
        loss * YEAR_DAYS * 100 / present_level for loss in curve.hidden_loss(curve.last - 1, curve.last)
    )
    low, high = rate.interval[0] + least_hidden, rate.interval[1] + most_hidden
    if rate_between_steps:
        # The curve takes a small fall for a part of its slope, but it may be no loss at all.
        low = min(low, rate_between_steps.times(100 / present_level).interval[0] + least_hidden)

    def without_rate(status: TrendStatus, reason: str) -> Verdict:
        return Verdict(status, reason, None, None, curve, segment, lost_percent)

    def with_rate(status: TrendStatus, reason: str, upper_bound: float = high) -> Verdict:
        return Verdict(status, reason, rate.value + hidden, (low, upper_bound), curve, segment, lost_percent)

    has_enough_days = (
        len(segment) >= _MIN_DAYS_WITH_READINGS and segment[-1] - segment[0] + 1 >= _MIN_SPAN_DAYS
    )
    exceeds_permitted = low > permitted and rate.value + least_hidden > _SIGNIFICANT_SCORE * rate.error
    is_obvious_leak = (
        len(segment) >= _MIN_DAYS_FOR_FAST_LEAK
        and rate.value > 2 * _SIGNIFICANT_SCORE * rate.error
        and curve.lost(segment_start, curve.last).value >= MIN_DROP
    )
    sudden_loss = _sudden_loss(curve, filled)
    has_dropped = sudden_loss >= MIN_DROP

    if last_shortfall >= LARGE_STEP and sudden_loss - last_shortfall < MIN_DROP:
        return without_rate(
            "inconclusive",
            f"one reading lies {last_shortfall:.1f} % below those before it; the next will tell",
        )
    if exceeds_permitted and (is_obvious_leak or (has_enough_days and not has_dropped)):
        loss = f"the loss of {rate.value / YEAR_DAYS:.2g} % a day" if rate.value >= FAST_RATE else "the loss"
        top_ups = "; small top-ups make up for it" if least_hidden else ""
        return with_rate("leaking", f"{loss} is clearly above the permitted {permitted:g} % a year{top_ups}")
    if has_dropped or (
        min(lost.value, curve.level(filled) - present_level) >= _LARGE_LOSS and not has_enough_days
    ):
        return without_rate(
            "dropping",
            f"it has lost {lost_percent:.1f} % since its last filling, and no yearly rate describes that",
        )
    if not has_enough_days:
        if segment_start > filled and _is_fast(rate):
            return without_rate("inconclusive", "the density has begun to fall; it is too new for a rate")
        since = " since the last change" if segment_start > curve.first else ""
        return without_rate("insufficient_data", _too_few_days(len(segment), since))
    if suspected_rate and suspected_rate.value > permitted:
        upper_bound = max(high, suspected_rate.times(100 / present_level).interval[1])
        return with_rate(
            "inconclusive", "a loss may have begun lately; the coming days will tell", upper_bound
        )
    # It takes about a year to show that a compartment is tight, so top-ups count for as long.
    lately = curve.hidden_loss(max(segment_start, curve.last - YEAR_DAYS), curve.last)
    highest = max(high, max(rate.interval[1], 0) + lately.high)
    if lately.low > 0 or (lately.high > 0 and highest > permitted):
        reason = f"the loss is at most {highest:.1f} % a year: small top-ups may be hiding it"
        return with_rate("inconclusive", reason)
    unseen = unseen_refills(curve, [job for job in work if job.day >= segment_start - TOLERANCE_DAYS])
    if (unseen_rate := unseen * YEAR_DAYS / (curve.last - segment_start)) > permitted:
        reason = (
            f"{unseen:.1f} % more gas was added than the density shows; record each top-up on its own day"
        )
        return with_rate("inconclusive", reason, high + unseen_rate)
    permitted_loss = permitted * (curve.last - filled) / YEAR_DAYS
    if lost.value >= _LARGE_LOSS or lost.interval[0] > permitted_loss + _LOSS_MARGIN:
        return with_rate("inconclusive", f"it has lost {lost_percent:.1f} % since its last filling")
    if last_shortfall >= MIN_DROP / 2:
        return with_rate("inconclusive", f"the last day lies {last_shortfall:.1f} % below those before it")
    if high < -permitted and -rate.value > _SIGNIFICANT_SCORE * rate.error:
        return with_rate("rising", "the density is rising: check the sensor, or for small refills")
    # The error must be small too. A wide interval that happens to lie low is caused by the weather.
    if rate.value + _TIGHT_SCORE * rate.error < permitted and rate.error < permitted:
        return with_rate("tight", f"a loss of the permitted {permitted:g} % a year is ruled out")
    bound = max(high, 0) if high >= permitted else high - low
    return with_rate(
        "inconclusive",
        f"the loss is at most {bound:.2f} % a year, and {permitted:g} % can be neither shown nor ruled out",
    )


def _last_segment_start(curve: DensityCurve) -> float:
    """Return the day of the last bend, or on which gas last left at once.

    A segment goes on across refills.
    """
    starts = (day for day, kind in curve.changes if kind == "bend" or curve.lost_in_step(day) >= MIN_GAS_STEP)
    return max(starts, default=curve.first)


def _is_fast(rate: Estimate) -> bool:
    """Return whether the loss is both fast and significant."""
    return rate.value > max(FAST_RATE, _SIGNIFICANT_SCORE * rate.error)


def _sudden_loss(curve: DensityCurve, filled: float) -> float:
    """Return the loss in steps and fast segments since the day `filled`, up to what is still missing."""
    boundaries = sorted({filled, curve.last, *(day for day, _ in curve.changes if day > filled)})
    sudden = sum(curve.lost_in_step(day) for day in boundaries[1:])
    for start, end in pairwise(boundaries):
        rate = curve.rate(start)
        if _is_fast(rate):
            sudden += rate.value * (end - start) / YEAR_DAYS
    return min(sudden, curve.lost(filled, curve.last).value)


def _too_few_days(count: int, since: str) -> str:
    needs = f"it needs readings on {_MIN_DAYS_WITH_READINGS} days that span {_MIN_SPAN_DAYS}"
    return f"there are readings on {count} {'day' if count == 1 else 'days'}{since}; {needs}"
