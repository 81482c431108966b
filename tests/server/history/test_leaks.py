"""The leak trend, on histories whose true loss is known."""

import pytest

from server.history.leaks import estimate_leak
from server.history.regression import Day
from tests.support.compartments import FIRST_DAY, Compartment


def estimates(compartment, count=20):
    return [estimate_leak(compartment.history(seed)) for seed in range(count)]


@pytest.mark.parametrize("loss", [0, 6])
@pytest.mark.parametrize("days", [90, 400])
@pytest.mark.parametrize("has_thermometer", [True, False])
def test_the_interval_holds_the_truth_and_the_verdict_follows(loss, days, has_thermometer):
    found = estimates(Compartment(days, loss, has_thermometer))
    assert sum(one.interval[0] <= loss <= one.interval[1] for one in found) >= 18
    # Over three months with no thermometer, a season can hide a leak. The docs say how often.
    least = 15 if loss and days < 365 and not has_thermometer else 18
    assert sum(one.status == ("leaking" if loss else "tight") for one in found) >= least
    assert not any(one.refills for one in found)


@pytest.mark.parametrize("day", [120, 200])
def test_a_refill_starts_a_new_segment(day):
    for one in estimates(Compartment(365, 2, refilled_on=day)):
        (refill,) = one.refills
        assert 0 <= refill - FIRST_DAY - day <= 38  # It may fall in the gap.
        assert one.line.loss == pytest.approx(2, abs=0.7)


def test_a_leak_that_begins_late_is_not_diluted():
    for one in estimates(Compartment(700, 8, leaks_from=600), count=5):
        assert one.line.loss == pytest.approx(8, abs=1)


@pytest.mark.parametrize("length", [3, 6, 12, 25, 50])
def test_a_sudden_drop_is_not_taken_for_outliers(length):
    for seed in range(5):
        days = Compartment(300).history(seed)
        fallen = [day._replace(density=day.density * 0.95) for day in days[-length:]]
        assert estimate_leak(days[:-length] + fallen).status in ("dropping", "leaking")


def test_a_line_without_noise():
    found = estimate_leak([Day(day, 40 - 0.004 * day) for day in range(90)])
    assert found.line.loss == pytest.approx(100 * 0.004 * 365.25 / (40 - 0.004 * 89), abs=0.001)
    assert estimate_leak([Day(day, 40) for day in range(90)]).status == "tight"


@pytest.mark.parametrize(
    "compartment", [Compartment(0), Compartment(20, 9), Compartment(200, 9, refilled_on=190)]
)
def test_too_little_data_gives_no_number(compartment):
    assert {(one.status, one.line) for one in estimates(compartment, count=3)} == {
        ("insufficient_data", None)
    }
