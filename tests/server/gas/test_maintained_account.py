"""The account of a compartment with 100 kg that is worked on. The expected masses were calculated by hand."""

import shutil
import sqlite3
from contextlib import closing
from datetime import datetime

import pytest

from server.config import Config
from server.service import Service
from tests.support.api import ADMIN, Api
from tests.support.gas import DAY, GasSensor, density
from tests.support.released import FIXTURES, as_released_in
from tests.support.sensor import IDENTIFICATION, RANGES
from tests.support.sizes import postgresql_only_at_full_size

#: The density at the filling. So 0.08 kg/m³ is 1 kg.
FULL = 8
LIQUEFACTION, NO_ALARM = "0400000040", "0400000000"


class OldSensor(GasSensor):
    """A sensor whose frame counter reaches back for years."""

    def body(self, frame, *, minute=None, **fields):
        minute = self.minute + 1 if minute is None else minute
        return super().body(frame, minute=minute, f_cnt=2_000_000 + int(minute), **fields)


def compartment(api, days, kg_on, a_day=1):
    sensor = OldSensor(api, days)
    sensor.put(compartment={"gas_kg": 100})
    for first in range(0, days, 40):
        sensor.report(lambda day: FULL * kg_on(day) / 100, first, min(first + 40, days), a_day)
    return sensor


def account(api):
    (found,) = api.caught_up("/v1/emissions")["devices"]
    return found


def record(sensor, day, kind, **kg):
    body = {"time": sensor.day(day), "kind": kind, **kg}
    sensor.api.post(f"/v1/devices/{sensor.id}/gas-records", body, status=201)


@postgresql_only_at_full_size
def test_top_ups_that_are_too_small_to_find_widen_the_interval(api):
    sensor = compartment(api, 400, lambda day: 100 - 6 * (day % 14) / 365.25)
    trend, found = sensor.trend(), account(api)
    assert trend["status"] in ("inconclusive", "leaking")
    assert trend["interval"][0] < 6 < trend["interval"][1]
    assert found["interval"][0] < 6.6 < found["interval"][1]
    assert found["lost_kg"] == pytest.approx(6.6, rel=0.3)
    assert any("top-ups" in note for note in found["notes"])


@postgresql_only_at_full_size
def test_every_falling_stretch_counts(api):
    sensor = compartment(api, 400, lambda day: 100 - 3 * (day % 90) / 365.25)
    assert account(api)["lost_kg"] == pytest.approx(3.3, abs=0.1)
    trend = sensor.trend()
    assert (trend["status"], trend["loss_percent_per_year"]) == ("leaking", pytest.approx(3, abs=0.1))


@pytest.mark.parametrize("hours", [13, 21, 29])
def test_a_burst_counts_on_the_last_day(api, hours):
    sensor = compartment(api, 12, lambda day: 15 if day > 12 - hours / 24 else 100, a_day=6)
    found, trend = account(api), sensor.trend()
    assert found["lost_kg"] == pytest.approx(85, abs=0.5)
    assert found["interval"][0] < 85 < found["interval"][1] <= 100
    assert (trend["status"], trend["refills"]) == ("dropping", [])


@pytest.mark.parametrize("hours", [24, 36])
def test_a_burst_counts_when_it_is_refilled_soon(api, hours):
    sensor = compartment(api, 12, lambda day: 15 if 6.1 < day < 6.1 + hours / 24 else 100, a_day=6)
    assert account(api)["lost_kg"] == pytest.approx(85, abs=0.5)
    trend = sensor.trend()
    assert len(trend["unrecorded_refills"]) == 1
    assert [step["lost_percent"] for step in trend["unexplained_steps"]] == [pytest.approx(85, abs=0.5)]


def test_the_loss_is_at_most_the_filling(api):
    compartment(api, 20, lambda day: 100 * (day < 15))
    found = account(api)
    assert (found["lost_kg"], found["interval"][1]) == (pytest.approx(100, abs=0.1), 100)


@pytest.mark.parametrize(
    ("kg_on", "records", "before", "after"),
    [
        (lambda day: 50 if 20 < day < 25 else 100, [(20, "recovery", 50), (25, "refill", 50)], 50, 0),
        (lambda day: 50 if 20 < day < 25 else 100, [(21, "recovery", 40), (25, "refill", 50)], 50, 10),
        (lambda day: 0.3 if day > 20 else 100, [(20, "decommissioning", None)], 99.7, 0),
        (lambda day: 97.5 if day > 20 else 100, [(22, "calibration", None)], 2.5, 0),
    ],
    ids=["recovery", "part recovered", "decommissioning", "calibration"],
)
def test_a_record_corrects_a_step_that_was_no_emission(api, kg_on, records, before, after):
    sensor = compartment(api, 30, kg_on, a_day=2)
    assert account(api)["lost_kg"] == pytest.approx(before, abs=0.1)
    (step,) = sensor.trend()["unexplained_steps"]
    assert step["lost_percent"] == pytest.approx(before, abs=0.1)
    assert abs((datetime.fromisoformat(step["time"]) - datetime.fromisoformat(sensor.day(20))).days) <= 1

    for day, kind, kg in records:
        record(sensor, day, kind, **({"kg": kg} if kg else {}))
    assert account(api)["lost_kg"] == pytest.approx(after, abs=0.1)
    trend = sensor.trend()
    assert (trend["status"] == "dropping", trend["unexplained_steps"]) == (False, [])


def steps(*levels):
    """Return the mass on each day, from pairs of a day and the mass from then on."""
    return lambda day: [100, *(kg for since, kg in levels if day > since)][-1]


@pytest.mark.parametrize(
    ("kg_on", "records", "lost"),
    [
        (steps((10, 15)), [(13, "calibration", None)], 85),
        (steps((10, 15), (12, 100)), [(12, "refill", 85), (12.6, "calibration", None)], 85),
        (steps((13, 50)), [(10.6, "recovery", 50), (10.7, "refill", 50)], 50),
        (steps((8, 0), (9, 14), (14, 0), (19, 100)), [(8, "recovery", 100), (19, "refill", 100)], 0),
        (steps((8, 20), (14, 0), (19, 100)), [(8, "recovery", 80), (19, "refill", 100)], 20),
        (
            steps((8, 80), (9, 60), (10, 40), (11, 20), (12, 0), (19, 100)),
            [(10, "recovery", 100), (19, "refill", 100)],
            0,
        ),
    ],
    ids=[
        "calibrated after a burst",
        "also refilled",
        "burst after work",
        "air",
        "rest vented",
        "slow recovery",
    ],
)
@postgresql_only_at_full_size
def test_a_record_explains_only_its_own_steps(api, kg_on, records, lost):
    sensor = compartment(api, 25, kg_on, a_day=2)
    for day, kind, kg in records:
        record(sensor, day, kind, **({"kg": kg} if kg else {}))
    found, trend = account(api), sensor.trend()
    assert [found["lost_kg"], *found["interval"]] == pytest.approx([lost] * 3, abs=5)
    assert (len(trend["unexplained_steps"]), trend["unrecorded_refills"]) == (lost > 0, [])


def test_finished_work_does_not_silence_the_alarm_for_a_burst(api):
    sensor = compartment(api, 12, steps(), a_day=6)
    record(sensor, 9, "recovery", kg=50)
    record(sensor, 9.1, "refill", kg=50)
    for minute in (1, 2, 3):
        sensor.send(density(FULL / 2), minute=sensor.minute + minute)
    assert len(sensor.leaks()) == 1


@pytest.mark.parametrize(
    ("kg_on", "work", "lost"),
    [
        (steps((10, 40), (12, 0)), (12.5, "decommissioning", None), 60),
        (steps((10, 15)), (10.5, "calibration", None), 85),
        (lambda day: min(150 - 5 * day, 100) * (day <= 20), (20, "recovery", 50), 50),
    ],
    ids=["not weighed", "large calibration", "recovery during a fast leak"],
)
@postgresql_only_at_full_size
def test_the_interval_holds_a_loss_that_cannot_be_told_from_work(api, kg_on, work, lost):
    day, kind, kg = work
    record(compartment(api, 25, kg_on, a_day=2), day, kind, **({"kg": kg} if kg else {}))
    low, high = account(api)["interval"]
    assert low <= lost <= high


@postgresql_only_at_full_size
def test_a_compartment_that_keeps_taking_gas_is_not_tight(api):
    sensor = compartment(api, 400, steps())
    assert sensor.trend()["status"] == "tight"
    record(sensor, 300, "refill", kg=6)
    trend = sensor.trend()
    assert trend["status"] == "inconclusive"
    assert trend["interval"][1] > 5


def test_liquefaction_is_no_loss(api):
    sensor = compartment(api, 30, lambda day: 80 if 20 < day < 24 else 100, a_day=2)
    assert account(api)["lost_kg"] == pytest.approx(20, abs=0.1)
    sensor.send(LIQUEFACTION, minute=sensor.first + 20.2 * DAY)
    sensor.send(NO_ALARM, minute=sensor.first + 23.9 * DAY)
    assert account(api)["lost_kg"] == pytest.approx(0, abs=0.1)
    assert (sensor.trend()["unexplained_steps"], sensor.trend()["refills"]) == ([], [])


def test_a_fast_loss_is_given_in_percent_a_day(api):
    trend = compartment(api, 40, lambda day: 100 - max(day - 30, 0), a_day=2).trend()
    # It is 1 kg a day, of the 90 kg that are left.
    assert (trend["status"], trend["loss_percent_per_day"]) == ("leaking", pytest.approx(1.11, abs=0.05))
    assert "1.1 % a day" in trend["reason"]


def test_the_trends_of_an_earlier_release_are_computed_again(store_settings, tmp_path):
    released = shutil.copyfile(FIXTURES / "store-0015.db", tmp_path / "released.db")
    with closing(sqlite3.connect(released)) as database, database:
        assert database.execute("UPDATE histories SET course = '{}' WHERE trend IS NOT NULL").rowcount
    as_released_in(Config(**store_settings).database_url, released)
    with closing((service := Service(Config(**store_settings), ADMIN)).store):
        listed = Api.in_process(service).caught_up("/v1/leaks")["compartments"]
    assert [entry["unexplained_steps"] for entry in listed if "days" in entry] == [[], []]


def test_the_interval_holds_what_a_recovery_left_out_on_a_pressure_channel(api):
    # By the second virial coefficient of SF6, 45 kg/m³ is 6.9 bar at 20 °C, and half of that is 3.6 bar.
    sensor = GasSensor(api, 20)
    # Channel 3 measures the density as an absolute pressure in bar, instead of kg/m³.
    sensor.send(IDENTIFICATION.lower().replace("176e", "1907"))
    sensor.send(RANGES)
    sensor.put(compartment={"gas_kg": 100})
    sensor.report(lambda day: 3.6 if day > 10 else 6.9, 0, 20)
    record(sensor, 10, "recovery", kg=45)
    low, high = account(api)["interval"]
    assert low < 5 < high
