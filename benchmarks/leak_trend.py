"""Measures the leak verdict on simulated compartments.

    python -m benchmarks.leak_trend [COUNT] [--develop] [steady] [alarms] [events] [maintenance] [top-ups]

It prints the named tables, or all of them. Use `--develop` while you change the method: without it, the run
uses other weather and other seeds, which are kept for the figures in the docs.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from statistics import fmean, median

import numpy as np

from benchmarks import maintenance
from server.gas.drop_detector import DropDetector
from server.gas.verdict import assess_days
from tests.support.compartments import DEVELOPED_ON, FILLING, FIRST_DAY, REPORTED_ON, Compartment

ALARMS = ("leaking", "dropping")
#: Twice the permitted rate, in percent a year.
DOUBLE_RATE = 1
SMALL, LARGE = (0.2, 0.5), (0.5, 5)
MAINTENANCE = {
    "Untouched": maintenance.untouched,
    "Top-ups of 0.5 to 5 %, not recorded": partial(maintenance.topped_up, sizes=LARGE),
    "Top-ups of 0.2 to 0.5 %, not recorded": partial(maintenance.topped_up, sizes=SMALL),
    "The same, every 1 to 4 weeks by the calendar": maintenance.topped_up_by_calendar,
    "Top-ups of 0.2 to 5 %, recorded": partial(maintenance.topped_up, sizes=(0.2, 5), is_recorded=True),
    "A recovery and a refill, recorded": maintenance.recovered,
    "A burst in the last 13 to 72 hours": maintenance.burst_at_the_end,
    "A burst, refilled after 1 to 3 days, not recorded": maintenance.burst_and_refill,
    "A calibration by up to 3 %, recorded": maintenance.calibrated,
    "A new sensor that differs by up to 1.5 %": maintenance.swapped,
    "A sensor that drifts by up to 0.15 % a year": maintenance.drifting,
    "A cold site with liquefaction": maintenance.cold,
    "One reading a day": maintenance.once_a_day,
    "One reading a day, and top-ups of 0.5 to 5 %": partial(
        maintenance.once_a_day, case=partial(maintenance.topped_up, sizes=LARGE)
    ),
    "One reading a day, and top-ups of 0.2 to 0.5 %": partial(
        maintenance.once_a_day, case=partial(maintenance.topped_up, sizes=SMALL)
    ),
}


def detected_drops(readings):
    """Return the index of each reading at which the detector begins to report a drop."""
    detector, found = DropDetector(), []
    for index, (day, density) in enumerate(
        zip(readings.days.tolist(), readings.density.tolist(), strict=True)
    ):
        was_quiet = detector.dropped_at is None
        detector.add_reading(FIRST_DAY + day, density)
        if was_quiet and detector.dropped_at is not None:
            found.append(index)
    return found


def true_rate(compartment, readings):
    return compartment.loss * FILLING / readings.true_density[-1]


def steady(compartment, has_thermometer, seed):
    readings = compartment.readings(seed)
    verdict = assess_days(readings.by_day(has_thermometer))
    low, high = verdict.interval or (None, None)
    return verdict.status, verdict.interval and (
        low <= true_rate(compartment, readings) <= high,
        (high - low) / 2,
    )


def ever_reports_a_leak(compartment, seed):
    """Return whether the detector, or a check on every fifth day, reports a leak in the last year.

    Each check sees that day's readings only up to an hour that varies from day to day.
    """
    readings = compartment.readings(seed)
    days = readings.by_day()
    for day in range(compartment.days - 365, compartment.days, 5):
        today = type(readings)(
            *(
                column[(readings.days >= day) & (readings.days < day + (day * 0.37) % 1)]
                for column in readings
            )
        )
        if (
            assess_days([past for past in days if past.number < FIRST_DAY + day] + today.by_day()).status
            in ALARMS
        ):
            return True
    return any(readings.days[index] >= compartment.days - 365 for index in detected_drops(readings))


def delay(compartment, start, seed):
    """Return how long the detector takes to notice a drop, in readings and in days."""
    readings = compartment.readings(seed)
    first = next((index for index in detected_drops(readings) if readings.days[index] >= start), None)
    return (
        (999, 999)
        if first is None
        else (first + 1 - (readings.days < start).sum(), readings.days[first] - start)
    )


def late_rate(compartment, seed):
    readings = compartment.readings(seed)
    verdict = assess_days(readings.by_day())
    return verdict.status, verdict.rate and abs(verdict.rate / true_rate(compartment, readings) - 1)


def status_of(compartment, seed):
    return assess_days(compartment.readings(seed).by_day()).status


def account(compartment, seed):
    """Compare the gas account with the true loss.

    Return whether its interval contains that loss, its error in percent, and whether it found exactly one
    refill.
    """
    readings = compartment.readings(seed)
    curve = assess_days(readings.by_day()).curve
    holds, error, _ = compare_loss(curve, readings)
    return holds, error, len(curve.refills) == 1


def compare_loss(curve, readings):
    """Return whether the interval holds the true loss, the error, and half the interval's width.

    As in the gas account, the period ends with the last reading that counts. Amounts are in percent.
    """
    days = FIRST_DAY + readings.days
    counted = (days >= curve.first) & (days < curve.last + 1)
    start, end = days[counted][[0, -1]].tolist()
    truth = np.ptp(readings.emitted[counted])
    value, low, high = (100 * amount / curve.full for amount in curve.emitted(start - 0.5, end - 0.5))
    return low <= truth <= high, abs(value - truth), (high - low) / 2


def maintained(case, base, seed):
    compartment, work = case(base, np.random.default_rng([seed, 1]))
    readings = compartment.readings(seed)
    return compare_loss(assess_days(readings.by_day(), work=work).curve, readings)


def ever_called_tight(case, base, seed):
    """Return whether a leak at twice the permitted rate is called tight at a quarterly check in its second
    year.

    Top-ups by the calendar keep their own rate, which is higher.
    """
    compartment, work = case(replace(base, days=730, loss=DOUBLE_RATE), np.random.default_rng([seed, 2]))
    days = compartment.readings(seed).by_day()
    for today in range(FIRST_DAY + 730, FIRST_DAY + 365, -90):
        known = [day for day in days if day.number < today]
        if assess_days(known, work=[job for job in work if job.day < today]).status == "tight":
            return True
    return False


def report_steady(run, base):
    print(
        "| History | Interval holds the truth | Typical interval | Tight found tight | 1 % found | 3 % "
        "found | 10 % found | Leak called tight |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for days, has_thermometer in [
        (60, True),
        (180, True),
        (365, True),
        (730, True),
        (180, False),
        (730, False),
    ]:
        runs = {
            loss: run(partial(steady, replace(base, days=days, loss=loss), has_thermometer), 1000 * loss)
            for loss in (0, 1, 3, 10)
        }
        numbers = [number for found in runs.values() for _, number in found if number]
        shares = [
            fmean(status in (ALARMS if loss else ("tight",)) for status, _ in found)
            for loss, found in runs.items()
        ]
        missed = fmean(status == "tight" for loss in (1, 3, 10) for status, _ in runs[loss])
        name = f"{days} days" + ", no thermometer" * (not has_thermometer)
        held, width = fmean(result[0] for result in numbers), median(result[1] for result in numbers)
        print(
            f"| {name} | {held:.0%} | ±{width:.2f} | {' | '.join(f'{share:.0%}' for share in shares)} | "
            f"{missed:.1%} |",
            flush=True,
        )


def report_false_alarms(run, base):
    print("\n| False alarms | Result |\n|---|---|")
    for days, name in ((365, "first"), (730, "second")):
        share = fmean(run(partial(ever_reports_a_leak, replace(base, days=days))))
        print(
            f"| A tight compartment is ever called leaking or dropping in its {name} year | {share:.1%} |",
            flush=True,
        )


def report_events(run, base):
    print("\n| Event | Result |\n|---|---|")
    base = replace(base, has_gap=False)
    counts = [count for count, _ in run(partial(delay, replace(base, days=45, steps=((40.3, -10),)), 40.3))]
    in_time = fmean(readings <= 3 for readings in counts)
    print(f"| A step of 10 % is noticed within three readings | {in_time:.1%} |")
    waits = [
        days for _, days in run(partial(delay, replace(base, days=50, loss=730.5, leaks_from=40.3), 40.3))
    ]
    print(
        f"| 2 % a day is noticed within two days | {fmean(wait <= 2 for wait in waits):.1%}, typically "
        f"after {median(waits):.1f} |"
    )
    late = [
        result
        for age in (20, 30, 60)
        for result in run(partial(late_rate, replace(base, days=200 + age, loss=109.6, leaks_from=200)))
    ]
    errors = [error for _, error in late if error is not None]
    print(
        "| 0.3 % a day, 20 to 60 days on: the rate is within half | "
        f"{fmean(error <= 0.5 for error in errors):.1%} of the {len(errors) / len(late):.0%} that have one; "
        f"worst {max(errors):.0%} off |"
    )
    fallen = [
        status
        for days, day in ((30, 15), (47, 40), (61, 40), (400, 40), (400, 390), (1500, 100))
        for status in run(partial(status_of, replace(base, days=days, steps=((day, -5),))))
    ]
    print(
        "| After a loss of 5 %, 7 days to 4 years ago: called tight or rising | "
        f"{sum(status in ('tight', 'rising') for status in fallen)} of {len(fallen)} |"
    )
    held, errors, found = zip(
        *run(partial(account, replace(base, days=540, loss=5, steps=((300, 4),)))), strict=True
    )
    print(f"| 5 % a year with a refill of 4 %: the refill is found, and no other | {fmean(found):.0%} |")
    print(
        f"| The same: the interval holds the gas lost | {fmean(held):.0%}, typically {median(errors):.2f} "
        "% of the filling off |"
    )


def report_maintenance(run, base):
    print("\n| Case | Interval holds the loss | Typical error | Typical interval | Leak ever called tight |")
    print("|---|---|---|---|---|")
    for name, case in MAINTENANCE.items():
        held, errors, widths = zip(*run(partial(maintained, case, replace(base, days=450))), strict=True)
        tight = run(partial(ever_called_tight, case, base))
        print(
            f"| {name} | {fmean(held):.0%} | {median(errors):.2f} | ±{median(widths):.2f} | "
            f"{sum(tight)} of {len(tight)} |",
            flush=True,
        )


def report_top_ups(run, base):
    """Measure the hardest case alone, so that it can have a large sample."""
    tight = run(partial(ever_called_tight, partial(maintenance.topped_up, sizes=SMALL), base))
    print(f"\nA leak with top-ups of 0.2 to 0.5 % is ever called tight: {sum(tight)} of {len(tight)}")


REPORTS = {
    "steady": report_steady,
    "alarms": report_false_alarms,
    "events": report_events,
    "maintenance": report_maintenance,
    "top-ups": report_top_ups,
}


def main(count=200, is_developing=False, reports=()):
    base, first_seed = (
        (Compartment(sites=DEVELOPED_ON), 0) if is_developing else (Compartment(sites=REPORTED_ON), 200_000)
    )
    with ProcessPoolExecutor() as pool:

        def run(work, offset=0):
            return list(pool.map(work, range(first_seed + offset, first_seed + offset + count), chunksize=5))

        for name in reports or REPORTS:
            REPORTS[name](run, base)


if __name__ == "__main__":
    main(
        *(int(word) for word in sys.argv[1:] if word.isdecimal()),
        is_developing="--develop" in sys.argv,
        reports=[word for word in sys.argv if word in REPORTS],
    )
