"""The leak verdict, on simulated compartments whose true loss is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.leak_trend import (
    MAINTENANCE,
    account,
    compare_loss,
    delay,
    ever_reports_a_leak,
    late_rate,
    maintained,
    status_of,
    steady,
)
from server.gas.curve import DensityCurve
from server.gas.days import Day
from server.gas.verdict import assess_days
from server.gas.work import Work
from tests.support.compartments import FILLING, FIRST_DAY, Compartment, top_ups
from tests.support.sizes import sized

SEEDS = range(500_000, 500_020)


def verdicts(compartment, count=10):
    return [assess_days(compartment.readings(seed).by_day()) for seed in SEEDS[:count]]


@pytest.mark.parametrize("loss", [0, 6])
@pytest.mark.parametrize(
    ("days", "has_thermometer"), [(180, True), (500, False), *sized([], [(180, False), (500, True)])]
)
def test_the_interval_contains_the_true_rate_and_the_verdict_is_right(loss, days, has_thermometer):
    found = [steady(Compartment(days, loss), has_thermometer, seed) for seed in SEEDS]
    assert sum(bool(number and number[0]) for _, number in found) >= 18
    expected = "leaking" if loss else "tight" if days > 365 else "inconclusive"
    assert sum(status == expected for status, _ in found) >= 17


def test_a_tight_compartment_is_never_called_leaking_in_a_year_of_checks():
    assert not any(ever_reports_a_leak(Compartment(365), seed) for seed in SEEDS[: sized(1, 3)])


def test_a_slow_leak_in_a_short_history_is_not_called_tight():
    found = verdicts(Compartment(60, 3), 20)
    assert {verdict.status for verdict in found} <= {"inconclusive", "leaking"}
    assert all("at most" in verdict.reason for verdict in found if verdict.status == "inconclusive")


def test_the_verdict_depends_on_the_permitted_rate():
    days = Compartment(730, 1.5).readings(SEEDS[0]).by_day()
    assert [assess_days(days, permitted).status for permitted in (0.5, 3)] == ["leaking", "tight"]


@pytest.mark.parametrize("lost", [5, 10])
@pytest.mark.parametrize(("days", "day"), [(43, 40), (47, 40), (61, 40), (400, 40), (1200, 100)])
def test_a_step_is_reported_however_long_ago_it_happened(lost, days, day):
    compartment = Compartment(days, steps=((day, -lost),), has_gap=False)
    assert {status_of(compartment, seed) for seed in SEEDS[:5]} <= {"dropping", "leaking"}


def test_a_leak_that_has_stopped_is_not_tight_until_the_refill():
    leak = {"loss": 40, "leaks_from": 100, "leaks_until": 150}
    assert not {"tight", "rising"} & {verdict.status for verdict in verdicts(Compartment(800, **leak), 5)}


def test_a_leak_that_has_stopped_is_tight_after_the_refill():
    refilled = Compartment(900, loss=40, leaks_from=100, leaks_until=150, steps=((200, 5.5),))
    assert {verdict.status for verdict in verdicts(refilled, 5)} == {"tight"}


@pytest.mark.parametrize("age", [20, 45])
def test_a_leak_that_begins_late_gets_its_own_rate(age):
    compartment = Compartment(200 + age, 109.6, leaks_from=200, is_outdoors=True, has_gap=False)
    found = [late_rate(compartment, seed) for seed in SEEDS[:8]]
    assert all(status == "leaking" and error < 0.5 for status, error in found)


def test_fast_losses_are_noticed_as_the_readings_arrive():
    step = Compartment(45, steps=((40.3, -10),), has_gap=False)
    fall = Compartment(50, 730.5, leaks_from=40.3, has_gap=False)
    assert max(delay(step, 40.3, seed)[0] for seed in SEEDS) <= 3
    assert max(delay(fall, 40.3, seed)[1] for seed in SEEDS) <= 2


def test_a_refill_is_found_and_hides_no_loss():
    compartment = Compartment(540, 5, steps=((300, 4),), has_gap=False)
    assert all(abs(verdict.curve.refills[0] - FIRST_DAY - 300) <= 1 for verdict in verdicts(compartment, 5))
    assert sum(account(compartment, seed)[0] for seed in SEEDS[:10]) >= 9


def test_readings_without_noise_give_their_exact_rate():
    found = assess_days([Day(day, 40 - 0.004 * day, 0, 6) for day in range(90)])
    assert found.rate == pytest.approx(100 * 0.004 * 365.25 / (40 - 0.004 * 89), abs=0.01)


def test_a_leak_keeps_its_rate_after_a_refill():
    for verdict in verdicts(Compartment(200, 9, steps=((190, 5),)), 3):
        assert (verdict.status, verdict.rate) == ("leaking", pytest.approx(9, abs=1))


@pytest.mark.parametrize(
    "compartment", [Compartment(1), Compartment(20, 9), Compartment(200, steps=((185, -5), (190, 5)))]
)
def test_too_little_data_gives_no_number(compartment):
    assert {(verdict.status, verdict.rate) for verdict in verdicts(compartment, 3)} == {
        ("insufficient_data", None)
    }


@pytest.mark.parametrize("case", MAINTENANCE)
def test_the_interval_holds_the_loss_of_a_compartment_that_is_worked_on(case):
    assert sum(maintained(MAINTENANCE[case], Compartment(200), seed)[0] for seed in SEEDS[:5]) >= 4


@pytest.mark.parametrize("is_regular", [True, False])
def test_a_sawtooth_of_small_top_ups_is_not_tight(is_regular):
    steps = tuple((day, 0.23) for day in range(14, 400, 14))
    if not is_regular:
        steps = top_ups(np.random.default_rng(1), 400, 6, 0.3)
    found = verdicts(Compartment(400, 6, steps=steps, is_outdoors=None if is_regular else False), 5)
    assert all(verdict.status != "tight" and verdict.interval[1] > 6 for verdict in found)


@pytest.mark.parametrize("days_between", [7, 14, 30, 90])
def test_the_interval_holds_what_top_ups_by_the_calendar_have_replaced(days_between):
    steps = tuple((day, 0.3) for day in range(days_between, 400, days_between))
    loss = 0.3 / days_between * 365.25
    for verdict in verdicts(Compartment(400, loss, steps=steps), 3):
        _, low, high = verdict.curve.emitted(verdict.curve.first, verdict.curve.last)
        assert verdict.status != "tight"
        assert low < loss * 400 / 365.25 < high


def test_the_interval_holds_recorded_top_ups_that_come_with_the_weekly_load():
    steps = tuple((day + 0.4, 0.2) for day in range(7, 200, 7))
    work = [Work(FIRST_DAY + int(day), "refill", size) for day, size in steps]
    for seed in range(6):
        readings = Compartment(200, 10.4, steps=steps).readings(seed)
        assert compare_loss(assess_days(readings.by_day(), work=work).curve, readings)[0]


@pytest.mark.parametrize("start", [0, 5, 100])
def test_the_interval_holds_a_fast_loss_that_slows_down(start):
    noise = np.random.default_rng(1).normal(0, 0.05, start + 31)
    days = [Day(day, 40 * 0.96 ** max(day - start, 0) + error, 0, 6) for day, error in enumerate(noise)]
    _, low, high = (curve := assess_days(days).curve).emitted(0, start + 30)
    assert low < (1 - 0.96**30) * 4000 / curve.usual < high


def test_top_ups_that_begin_after_a_tight_year_end_that_verdict():
    steps = tuple((500 + day, size) for day, size in top_ups(np.random.default_rng(1), 150, 6, 0.4))
    for verdict in verdicts(Compartment(650, 6, leaks_from=500, steps=steps), 3):
        assert verdict.status != "tight"
        assert verdict.curve.emitted(FIRST_DAY, FIRST_DAY + 450).value < 0.5
        assert verdict.curve.emitted(FIRST_DAY + 450, FIRST_DAY + 650).high > 6 * 150 / 365.25


@pytest.mark.parametrize(
    "error",
    [
        lambda days, noise: 0.1 * np.sin(2 * np.pi * days / 7 + 1) + 0.03 * noise,
        lambda days, noise: 0.3 * np.sin(2 * np.pi * days / 365 + 1) + 0.02 * noise,
        lambda days, noise: lfilter([0.08], [1, -0.75], noise),
        lambda days, noise: 0.7 * (days > 300) - 0.7 * (days > 450) + 0.03 * noise,
    ],
    ids=["weekly wave", "seasons", "slow weather", "load switched"],
)
def test_errors_that_are_not_a_sawtooth_hide_no_leak(error):
    errors = error(np.arange(730), np.random.default_rng(1).normal(size=730))
    verdict = assess_days([Day(number, 40 + 0.4 * percent, 0, 6) for number, percent in enumerate(errors)])
    assert (verdict.status, verdict.curve.hidden_leaks) == ("tight", [])


def test_hours_make_the_interval_narrower_and_old_days_need_none():
    readings = Compartment(730, 3, is_outdoors=True).readings(SEEDS[1])
    with_hours, without = readings.by_day(), readings.by_day(has_hours=False)
    found = [assess_days(days) for days in (with_hours, without[:500] + with_hours[500:], without)]
    assert all(
        verdict.interval[0] < 3 * FILLING / readings.true_density[-1] < verdict.interval[1]
        for verdict in found
    )
    assert np.ptp(found[0].interval) < np.ptp(found[2].interval)


def test_a_refill_on_the_day_of_the_decommissioning_counts_if_it_comes_later():
    work = [Work(20, "decommissioning"), Work(20, "refill")]
    reasons = [assess_days(level_days(60), work=jobs).reason for jobs in (work, work[::-1])]
    assert ["decommissioned" in reason for reason in reasons] == [False, True]


def level_days(count, **changed):
    """Return days with six equal readings. `changed` has other days by their number, as in `day_5`."""
    return [changed.get(f"day_{number}", Day(number, 40, 0, 6, lowest=40)) for number in range(count)]


@pytest.mark.parametrize("day", [Day(20, 40, 20, 6, lowest=20), Day(20, 20, 0, 1, lowest=20)])
def test_a_single_low_reading_only_widens_the_interval_until_a_refill_confirms_it(day):
    days = level_days(40, day_20=day)
    assert assess_days(days).curve.emitted(0, 39) == pytest.approx((0, 0, 50), abs=0.5)
    assert assess_days(days, work=[Work(20, "refill", 50)]).curve.emitted(0, 39).value == pytest.approx(
        50, 0.01
    )


def test_a_low_last_reading_counts_but_raises_no_alarm_yet():
    verdict = assess_days(level_days(40, day_39=Day(39, 20, 0, 1, lowest=20)))
    loss = verdict.curve.emitted(0, 39)
    assert (verdict.status, loss.value, loss.low) == ("inconclusive", pytest.approx(50, 0.01), 0)


@pytest.mark.parametrize(("level", "lost"), [(39, 0), (20, 50)])
def test_a_new_sensor_explains_an_offset_but_not_a_burst(level, lost):
    days = [Day(number, 40 if number < 20 else level, 0, 6) for number in range(40)]
    assert assess_days(days, work=[Work(20, "swap")]).lost == pytest.approx(lost, abs=0.1)


def test_a_burst_that_empties_slowly_invents_no_refill():
    days = [Day(number, 6 + 34 * 0.7 ** max(number - 40, 0), 0, 6) for number in range(70)]
    curve = assess_days(days).curve
    assert (curve.emitted(0, 69).value, curve.refills) == (pytest.approx(85, abs=1), [])


def test_a_repair_ends_a_leak():
    repaired = Compartment(700, 10, leaks_until=200, steps=((200, 5.5),))
    assert {verdict.status for verdict in verdicts(repaired, 3)} == {"tight"}


def test_a_curve_of_release_0_1_opens():
    stored = {"first": 0, "last": 365.25, "usual": 40, "changes": [[100, "step"]], "refills": [100]}
    curve = DensityCurve(**stored, weights=[100, -3, 2], covariance=[[0, 0, 0]] * 3)
    assert curve.emitted(0, 365.25).value == pytest.approx(3)
