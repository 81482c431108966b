"""Simulated compartments that are worked on, for `benchmarks.leak_trend`.

Each case takes an untouched compartment and a random generator. It chooses a leak if none is given. It
returns what happens to the compartment, and the records of it that the service has.
"""

from dataclasses import replace

import numpy as np

from server.gas.work import Work
from tests.support.compartments import FIRST_DAY, top_ups


def log_uniform(chance, low, high):
    return float(np.exp(chance.uniform(np.log(low), np.log(high))))


def record(chance, day, kind, percent=None):
    """Return a record whose date is up to a day off, and whose mass is up to 1 % off."""
    number = FIRST_DAY + int(day + chance.uniform(-1, 1))
    return Work(number, kind, percent and percent * chance.uniform(0.99, 1.01))


def slow_leak(base, chance):
    return replace(base, loss=base.loss or float(chance.choice([0, 1, 3])))


def untouched(base, chance):
    return slow_leak(base, chance), []


def topped_up(base, chance, sizes, is_recorded=False):
    """If no leak is given, it is such that a top-up is due after 7 to 365 days."""
    size = log_uniform(chance, *sizes)
    loss = base.loss or size * 365.25 / log_uniform(chance, 7, 365)
    steps = top_ups(chance, base.days, loss, size)
    work = [record(chance, day, "refill", size) for day, size in steps] if is_recorded else []
    return replace(base, loss=loss, steps=steps), work


def topped_up_by_calendar(base, chance):
    """Someone comes every 7 to 28 days, up to a day early or late, and adds 0.2 to 0.5 %."""
    interval = 7 * int(chance.integers(1, 5))
    loss = chance.uniform(0.2, 0.5) * 365.25 / interval
    days = np.arange(interval, base.days, interval)
    days = days + chance.uniform(-1, 1, len(days))
    sizes = np.diff(days, prepend=0) * loss / 365.25
    return replace(base, loss=loss, steps=tuple(zip(days.tolist(), sizes.tolist(), strict=True))), []


def recovered(base, chance):
    day, percent = chance.uniform(30, base.days - 30), chance.uniform(10, 95)
    refilled = day + log_uniform(chance, 0.3, 20)
    compartment = replace(slow_leak(base, chance), recoveries=((day, percent),), steps=((refilled, percent),))
    return compartment, [
        record(chance, day, "recovery", percent),
        record(chance, refilled, "refill", percent),
    ]


def burst_at_the_end(base, chance):
    day = base.days - chance.uniform(13, 72) / 24
    return replace(slow_leak(base, chance), steps=((day, -chance.uniform(5, 90)),)), []


def burst_and_refill(base, chance):
    day, percent = chance.uniform(30, base.days - 30), chance.uniform(5, 90)
    steps = ((day, -percent), (day + chance.uniform(1, 3), percent))
    return replace(slow_leak(base, chance), steps=steps, has_gap=False), []


def calibrated(base, chance):
    day = chance.uniform(30, base.days - 30)
    offsets = ((day, chance.uniform(-3, 3)),)
    return replace(slow_leak(base, chance), offsets=offsets), [record(chance, day, "calibration")]


def swapped(base, chance):
    day = chance.uniform(30, base.days - 30)
    offsets = ((day, chance.uniform(-1.5, 1.5)),)
    return replace(slow_leak(base, chance), offsets=offsets), [Work(FIRST_DAY + int(day), "swap")]


def drifting(base, chance):
    return replace(slow_leak(base, chance), drift=0.15), []


def cold(base, chance):
    return replace(slow_leak(base, chance), coldest=chance.uniform(-45, -35), is_outdoors=True), []


def once_a_day(base, chance, case=untouched):
    return case(replace(base, hours_between_readings=24), chance)
