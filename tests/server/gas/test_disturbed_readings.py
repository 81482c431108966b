"""The verdict and the loss of a compartment whose readings are disturbed, or that has only just burst."""

import numpy as np
import pytest

from server.gas.days import Day, Hour
from server.gas.verdict import assess_days


def day_of(number, densities, kelvins=None):
    """Return a day whose readings are evenly spaced from 02:00 on."""
    count = len(densities)
    hours = tuple(
        Hour(2 + index * 24 // count, density, None if kelvins is None else kelvins[index])
        for index, density in enumerate(densities)
    )
    warmth = (None, None) if kelvins is None else (np.median(kelvins), np.ptp(kelvins))
    return Day(number, np.median(densities), np.ptp(densities), count, *warmth, min(densities), hours=hours)


def noisy(count):
    """Return six densities for each day."""
    return np.random.default_rng(1).normal(100, 0.05, (count, 6))


def whole_loss(verdict):
    return verdict.curve.emitted(verdict.curve.first - 0.5, verdict.curve.last + 0.5)


@pytest.mark.parametrize("lost", [1.2, 1.8, 3, 4.5])
def test_a_small_burst_on_the_last_day_invents_no_refill(lost):
    densities = noisy(60)
    densities[-1] -= lost
    verdict = assess_days([day_of(*day) for day in enumerate(densities)])
    loss = whole_loss(verdict)
    assert (verdict.curve.refills, loss.value) == ([], pytest.approx(lost, abs=0.3))
    assert loss.low < lost < loss.high


def test_a_top_up_on_the_last_day_does_not_end_a_leak():
    densities = noisy(57) - 0.7 * (np.arange(57)[:, None] % 7)
    verdict = assess_days([day_of(*day) for day in enumerate(densities)])
    assert (verdict.status, verdict.curve.refills[-1]) == ("leaking", 56)


@pytest.mark.parametrize(("count", "fall"), [(200, 0.5), (420, 0.9), (730, 0.9)])
def test_one_change_of_the_load_is_no_leak(count, fall):
    densities = noisy(count)
    densities[count // 2 :] -= fall
    verdict = assess_days([day_of(*day) for day in enumerate(densities)])
    assert verdict.status != "leaking"
    assert verdict.interval[0] <= 0 <= verdict.interval[1]
    assert whole_loss(verdict).low == 0


@pytest.mark.parametrize("readings", [(6, 1), (1, 6)])
def test_a_new_reporting_interval_is_no_change_of_the_density(readings):
    densities = noisy(420) + np.array([-0.25, -0.1, 0.1, 0.25, 0.1, -0.1])
    days = [day_of(number, day[: readings[number >= 210]]) for number, day in enumerate(densities)]
    low, high = assess_days(days).interval
    assert low < 0 < high < 0.5


@pytest.mark.parametrize("stuck_at", [None, 290])
def test_a_thermometer_that_fails_is_no_leak(stuck_at):
    for seed in range(3):
        chance = np.random.default_rng(seed)
        kelvins = 290 + np.convolve(chance.normal(0, 1, 420 * 6 + 11), np.ones(12), "valid")
        # The gas warms up later than the sensor.
        densities = noisy(420) - 0.3 * np.diff(kelvins, prepend=kelvins[0]).reshape(-1, 6)
        shown = [*kelvins.reshape(-1, 6)[:220], *[stuck_at and [stuck_at] * 6] * 200]
        days = [day_of(number, *day) for number, day in enumerate(zip(densities, shown, strict=True))]
        assert assess_days(days).status == "tight"
