"""Work on a compartment, in the form that the fit needs, and the days that can be fitted."""

from collections.abc import Sequence
from itertools import dropwhile
from typing import Literal, NamedTuple

from server.base import clock
from server.gas.curve import DensityCurve
from server.gas.days import Day
from server.model.gas_record import GasRecord, GasRecordKind

#: Operators make their records from memory, so a date may be wrong by this much.
TOLERANCE_DAYS = 3
#: Neither the weather nor the load moves a reading by this many percent.
LARGE_STEP = 5.0
#: A calibration rarely moves the readings by more than this many percent. This is our assumption.
MAX_CALIBRATION = 10
#: A compartment that has lost this many percent may have been opened.
EMPTIED = 75
#: SF6 is not an ideal gas. At usual fillings its mass falls by up to this multiple of its fall in pressure.
REAL_GAS_FACTOR = 1.12
#: The gas in the tank begins to condense this long before the sensor notices, and needs as long to evaporate.
LIQUEFACTION_LAG_DAYS = 1
#: The kinds of work that leave the gas alone.
ON_SENSOR = ("calibration", "swap")


class Work(NamedTuple):
    """An operator's record, or a `swap` of the sensor."""

    #: Days since 1970.
    day: int
    kind: GasRecordKind | Literal["swap"]
    #: The gas that was added or taken out, in percent of the filling, if that is known.
    percent: float | None = None


class UsableDays(NamedTuple):
    days: list[Day]
    #: Single low readings that were left out, each as a day and its depth in percent.
    dips: list[tuple[int, float]]
    #: Whether the last day is far below the day before, on the evidence of a single reading.
    is_last_unconfirmed: bool


class _ResolvedDay(NamedTuple):
    """One day's part of `UsableDays`."""

    #: None if the day is left out.
    day: Day | None
    dip: tuple[int, float] | None = None
    is_unconfirmed: bool = False


def recorded_work(records: Sequence[GasRecord], gas_kg: float | None) -> list[Work]:
    return [
        Work(
            record.time // clock.DAY, record.kind, 100 * record.kg / gas_kg if record.kg and gas_kg else None
        )
        for record in records
    ]


def unseen_refills(curve: DensityCurve, work: Sequence[Work]) -> float:
    """Return how much more gas was recorded as added than the steps of the curve and recoveries explain.

    The result is in percent of the filling, and may be negative.
    """
    covered = [job for job in work if curve.first <= job.day < curve.last]
    refills = [job for job in covered if job.kind == "refill"]
    refill_steps = curve.steps_by_refill
    step_days: set[float] = set()
    for job in refills:
        step_days.update(next((steps for steps in refill_steps if steps[-1] >= job.day - TOLERANCE_DAYS), ()))
    shown = sum(curve.step_on(day).interval[1] for day in step_days) * 100 / curve.full
    # Gas that is taken out and put back between two readings makes no step.
    recovered = sum(job.percent or 0 for job in covered if job.kind == "recovery")
    fallen = curve.explained_fall(curve.first, curve.last) * 100 / curve.full
    explained = max(shown, 0) * REAL_GAS_FACTOR + max(recovered - fallen, 0)
    return sum(job.percent or 0 for job in refills) - explained


def decommissioned_on(work: Sequence[Work]) -> int | None:
    """Return the day on which the compartment was decommissioned, unless it was filled again later.

    The records of one day must be in the order of their times.
    """
    jobs = [job for job in work if job.kind in ("refill", "decommissioning")]
    last = max(reversed(jobs), key=lambda job: job.day, default=None)
    return last.day if last and last.kind == "decommissioning" else None


def days_in_service(days: Sequence[Day], work: Sequence[Work]) -> list[Day]:
    """Return the days on which the density stands for the mass of gas in a compartment in service."""
    shifts = range(-LIQUEFACTION_LAG_DAYS, LIQUEFACTION_LAG_DAYS + 1)
    liquefied = {day.number + shift for day in days if day.is_liquefied for shift in shifts}
    days = [day for day in days if day.number not in liquefied]
    if (end := decommissioned_on(work)) is not None:
        days = [day for day in days if day.number <= end + TOLERANCE_DAYS]
    # At first the compartment may not have been filled yet. After that, zero is a reading like any other.
    return list(dropwhile(lambda day: day.density <= 0, days))


def resolve_dips(days: Sequence[Day], work: Sequence[Work], reference: float) -> UsableDays:
    """Decide what each reading means that lies far below the days before and after it.

    A median hides a burst that is refilled soon, or that has only just happened. So such a day takes its
    lowest density, if a second reading or a record confirms it. `reference` is the density that is 100 %.
    """
    resolved = [
        _resolve_day(day, [days[index - 1], *days[index + 1 : index + 2]], work, reference)
        for index, day in enumerate(days[1:], 1)
    ]
    return UsableDays(
        days=[*days[:1], *(result.day for result in resolved if result.day)],
        dips=[result.dip for result in resolved if result.dip],
        is_last_unconfirmed=any(result.is_unconfirmed for result in resolved),
    )


def _resolve_day(day: Day, neighbours: Sequence[Day], work: Sequence[Work], reference: float) -> _ResolvedDay:
    """Apply the first rule that fits the day's lowest reading. The last day has only one neighbour."""
    level = min(neighbour.density for neighbour in neighbours)
    depth = (level - _lowest(day)) / reference * 100
    if depth < LARGE_STEP:
        return _ResolvedDay(day)

    is_last = len(neighbours) == 1
    nearby = [job for job in work if abs(job.day - day.number) <= 1]
    clearly_low = level - LARGE_STEP / 200 * reference
    halfway_down = level - depth / 200 * reference
    bottom = _at_its_bottom(day, reference)
    if any((job.percent or 0) > depth / 2 for job in nearby):
        return _ResolvedDay(bottom)  # A recorded mass confirms it.
    if _second_lowest(day) < clearly_low or min(map(_lowest, neighbours)) < halfway_down:
        # A second reading confirms it. But a sensor is shut off from the gas while it is calibrated.
        was_shut_off = not is_last and any(job.kind in ON_SENSOR for job in nearby)
        return _ResolvedDay(None if was_shut_off else bottom)
    if is_last and day.density < clearly_low:
        return _ResolvedDay(bottom, is_unconfirmed=True)
    # It is a single low reading. The day is left out if that reading has pulled its median down.
    is_explained = any(job.kind != "refill" for job in nearby)
    return _ResolvedDay(
        day if day.density >= clearly_low else None, None if is_explained else (day.number, depth)
    )


def _at_its_bottom(day: Day, reference: float) -> Day:
    """Return the day with its lowest density, unless its median is about as low. That has less noise."""
    is_near = day.density - _lowest(day) < LARGE_STEP / 200 * reference
    return day if is_near else day._replace(density=_lowest(day))


def _lowest(day: Day) -> float:
    return day.density if day.lowest is None else day.lowest


def _second_lowest(day: Day) -> float:
    """Return a density that at least two of the day's readings do not exceed."""
    if day.readings == 1:
        return float("inf")
    return _lowest(day) + day.swing if day.readings == 2 else day.density
