"""From a compartment's course to a word on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import dropwhile, pairwise
from typing import Literal

from server.gas.course import FAST, REAL_STEP, Course
from server.gas.days import YEAR_DAYS, Day

PERMITTED_PERCENT_PER_YEAR = 0.5
CONFIDENCE = 0.95
LEAST_DAYS = 28
LEAST_VALUES = 14
#: In percent. Changes of load and weather can fake less.
_LEAST_DROP = 2.0
#: A little under 5 %, which is then not missed by an error of the estimate.
_MUCH = 4.0
#: In standard errors. A verdict is asked for every day, so chance gets many tries.
_SURE = 3.0
_SURE_OF_TIGHT = 2.3

Status = Literal["dropping", "leaking", "inconclusive", "tight", "rising", "insufficient_data"]


@dataclass(frozen=True)
class Verdict:
    status: Status
    reason: str
    #: In percent of the present density a year.
    rate: float | None = None
    interval: tuple[float, float] | None = None
    course: Course | None = None
    #: The days of the present stretch.
    days: Sequence[int] = ()
    #: In percent of the last filling, since then.
    lost: float | None = None


def assess_days(
    days: Sequence[Day], permitted: float = PERMITTED_PERCENT_PER_YEAR, recorded: Sequence[int] = ()
) -> Verdict:
    """`recorded` are the days of the refills that operators have recorded."""
    # numpy takes a fifth of the service's memory, and many sites have no gas.
    from server.gas.changes import find_course

    # It may not have been filled yet. Once it has, no gas at all is a reading like any other.
    days = list(dropwhile(lambda day: day.density <= 0, days))
    if len(days) < 2:
        return Verdict("insufficient_data", _too_few(len(days), ""), days=[day.number for day in days])
    course, used, suspected, shortfall = find_course(days, recorded)
    filled = max(course.refills, default=course.first)
    since = max(
        (
            day
            for day, kind in course.changes
            if kind == "bend" or abs(course.step_on(day).value) >= REAL_STEP
        ),
        default=course.first,
    )
    stretch = [day for day in used if day >= since]
    present = max(course.level(course.last), 1)
    rate = course.rate(course.last).times(100 / present)
    lost = course.lost(filled, course.last).times(100 / max(course.level(filled), 1))

    def verdict(status: Status, reason: str, interval: tuple[float, float] | None = None) -> Verdict:
        return Verdict(
            status, reason, rate.value if interval else None, interval, course, stretch, lost.value
        )

    low, high = rate.interval
    is_enough = len(stretch) >= LEAST_VALUES and stretch[-1] - stretch[0] + 1 >= LEAST_DAYS
    is_leaking = low > permitted and rate.value > _SURE * rate.error
    # A fast leak needs no four weeks.
    is_plain = (
        len(stretch) >= 5
        and rate.value > 2 * _SURE * rate.error
        and course.lost(since, course.last).value >= _LEAST_DROP
    )
    has_dropped = _sudden_loss(course, filled) >= _LEAST_DROP
    if is_leaking and (is_plain or (is_enough and not has_dropped)):
        return verdict(
            "leaking", f"the loss is clearly above the permitted {permitted:g} % a year", rate.interval
        )
    if has_dropped or (lost.value >= _MUCH and not is_enough):
        return verdict(
            "dropping",
            f"it has lost {lost.value:.1f} % since its last filling, and no yearly rate describes that",
        )
    if not is_enough and since > filled and rate.value > max(FAST, _SURE * rate.error):
        return verdict("inconclusive", "the density has begun to fall; it is too new for a rate")
    if not is_enough:
        return verdict(
            "insufficient_data",
            _too_few(
                len(stretch),
                " since the last refill"
                if since == filled > course.first
                else " since the last change" * (since > filled),
            ),
        )
    if suspected and suspected.value > permitted:
        wider = (low, max(high, suspected.times(100 / present).interval[1]))
        return verdict("inconclusive", "a loss may have begun lately; the coming days will tell", wider)
    allowed = permitted * (course.last - filled) / YEAR_DAYS
    if lost.value >= _MUCH or lost.interval[0] > allowed + 0.5:
        return verdict(
            "inconclusive", f"it has lost {lost.value:.1f} % since its last filling", rate.interval
        )
    if shortfall >= _LEAST_DROP / 2:
        return verdict(
            "inconclusive", f"the last day lies {shortfall:.1f} % below those before it", rate.interval
        )
    if high < -permitted and -rate.value > _SURE * rate.error:
        return verdict(
            "rising", "the density is rising: check the sensor, or for small refills", rate.interval
        )
    # A wide interval that lies low says more of the weather than of the seals.
    if rate.value + _SURE_OF_TIGHT * rate.error < permitted and rate.error < permitted:
        return verdict("tight", f"a loss of the permitted {permitted:g} % a year is ruled out", rate.interval)
    bound = max(high, 0) if high >= permitted else high - low
    return verdict(
        "inconclusive",
        f"the loss is at most {bound:.2f} % a year, and {permitted:g} % can be neither shown nor ruled out",
        rate.interval,
    )


def _sudden_loss(course: Course, filled: float) -> float:
    """In steps and fast stretches, as far as it is certain and still missing."""
    marks = sorted({filled, course.last, *(day for day, _ in course.changes if day > filled)})
    sudden = sum(max(-course.step_on(day).value, 0) for day in marks[1:])
    for start, end in pairwise(marks):
        rate = course.rate(start)
        if rate.value > max(FAST, _SURE * rate.error):
            sudden += rate.value * (end - start) / YEAR_DAYS
    return min(sudden, course.lost(filled, course.last).value)


def _too_few(count: int, since: str) -> str:
    needs = f"it needs readings on {LEAST_VALUES} days that span {LEAST_DAYS}"
    return f"there are readings on {count} {'day' if count == 1 else 'days'}{since}; {needs}"
