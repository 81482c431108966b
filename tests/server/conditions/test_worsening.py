"""Each side of a limit is its own alarm, and a condition keeps its worst value."""

import re

import pytest

from tests.support.commands import LOW_ALARM
from tests.support.gas import GasSensor
from tests.support.json_device import JsonDevice
from tests.support.sensor import Sensor


def acknowledge(sensor):
    (condition,) = sensor.conditions(active="true")
    sensor.api.post(f"/v1/conditions/{condition['id']}/acknowledge")


def outline(sensor):
    return [(found["value"], found["active"], bool(found["acknowledged"])) for found in sensor.conditions()]


def test_the_dead_band_applies_only_to_the_side_that_is_broken(api):
    device = JsonDevice(api, limits=[{"name": "temp", "below": 40, "above": 48, "dead_band": 5}])
    active = []
    for temp in (39, 44, 46):
        device.report({"temp": temp})
        active.append(device.active())
    assert active == [["limit"], ["limit"], []]


def test_the_other_side_is_a_new_alarm(api, notices):
    device = JsonDevice(api, limits=[{"name": "temp", "below": 2, "above": 8}])
    device.report({"temp": 9})
    acknowledge(device)
    device.report({"temp": -20})
    assert outline(device) == [(9, False, True), (-20, True, False)]
    assert device.conditions()[1]["message"] == "temp is -20, below its limit of 2"
    assert notices() == [("limit", True), ("limit", True), ("limit", False)]


@pytest.mark.parametrize(
    ("values", "worst", "is_told_again"),
    [([8.1, 8.3, 8.2], 8.3, False), ([12, 15, 9], 15, False), ([9, 11, 8.5], 11, True)],
)
def test_a_limit_keeps_its_worst_value_and_tells_when_it_is_clearly_worse(
    api, notices, values, worst, is_told_again
):
    device = JsonDevice(api, limits=[{"name": "temp", "above": 8}])
    device.report({"temp": values[0]})
    acknowledge(device)
    for value in values[1:]:
        device.report({"temp": value})
    assert outline(device) == [(worst, True, not is_told_again)]
    assert [notice.get("change") for notice in notices.whole()] == [None] + ["worse"] * is_told_again


def test_a_leak_that_grows_is_told_again_and_its_history_keeps_the_worst(api, notices):
    sensor = GasSensor(api, 45).report(lambda day: 8, 0, 40, a_day=2)
    sensor.report(lambda day: 7.68, 40, 41, a_day=6)
    acknowledge(sensor)
    sensor.report(lambda day: 3.2, 41, 42, a_day=6)
    (leak,) = sensor.leaks()
    assert (leak["acknowledged"], notices.whole()[-1]["change"]) == (None, "worse")

    sensor.report(lambda day: 8, 42, 45, a_day=6)
    (leak,) = sensor.conditions(kind="leak", active="false")
    assert leak["value"] == pytest.approx(3.2)
    assert float(re.search(r"fallen by (\S+) %", leak["message"])[1]) == pytest.approx(60, abs=1)
    assert notices.whole()[-1]["data"]["message"] == leak["message"]


def test_a_compartment_that_empties_is_told_again_after_half_was_lost(api, notices):
    sensor = GasSensor(api, 12).report(lambda day: 8, 0, 10, a_day=2)
    sensor.report(lambda day: 3.6, 10, 11, a_day=4)
    acknowledge(sensor)
    sensor.report(lambda day: 0, 11, 12, a_day=4)
    assert outline(sensor) == [(0, True, False)]
    assert notices.whole()[-1]["change"] == "worse"


def test_a_second_drop_weeks_later_adds_to_the_first(api, notices):
    sensor = GasSensor(api, 42).report(lambda day: 8, 0, 20, a_day=2)
    sensor.report(lambda day: 6, 20, 25, a_day=2)
    assert sensor.trend()["status"] == "dropping"
    sensor.report(lambda day: 6, 25, 40, a_day=2)
    acknowledge(sensor)
    sensor.report(lambda day: 4, 40, 41, a_day=4)
    (leak,) = sensor.leaks()
    assert "fallen by 50.0 % to 4 kg/m³" in leak["message"]
    assert (leak["acknowledged"], notices.whole()[-1]["change"]) == (None, "worse")


def data(*, bar, is_ongoing=True):
    """Return a data message with channel 0, which spans 0 to 12 bar."""
    return f"{2 if is_ongoing else 1:02x}{{id}}00{2500 + round(bar / 12 * 10_000):04x}"


@pytest.fixture
def sensor(api):
    """A sensor with a low threshold of 5.8 bar.

    `report` sends frames with the config ID that it then runs.
    """
    sensor = Sensor(api).now(hours_ago=1).introduce()
    entry = sensor.apply(LOW_ALARM | {"dead_band": {"value": 0.3}})
    sensor.report = lambda frame: sensor.send(frame.format(id=f"{entry['transaction_id']:02x}"))
    return sensor


#: Section 3.3 of the manual: channel 0 is low at 5.4 bar, and channel 4 is high.
LOW, HOT, HOT_ENDS = "03{id}00001b58", "03{id}04012710", "03{id}04811388"


def test_a_sensors_own_alarm_follows_its_readings(sensor, notices):
    sensor.report(LOW)
    acknowledge(sensor)
    for bar in (3, 4.8):
        sensor.report(data(bar=bar))
    assert outline(sensor) == [(3, True, False)]
    assert notices.whole()[-1]["data"]["message"].endswith("at 3 bar")


@pytest.mark.parametrize(
    "before", [[], ["04{id}000010"], [data(bar=6.6)]], ids=["none", "technical", "unknown"]
)
def test_a_lost_alarm_frame_is_found_from_the_readings_whatever_else_is_active(sensor, notices, before):
    for frame in [*before, data(bar=4)]:
        sensor.report(frame)
    assert "process/0/low_threshold" in [found["key"] for found in sensor.conditions(active="true")]
    assert ("process", True) in notices()


def test_a_lost_alarm_frame_is_found_from_the_readings_while_another_alarm_is_active(sensor):
    def active_keys():
        return sorted(condition["key"] for condition in sensor.conditions(active="true"))

    low, hot = "process/0/low_threshold", "process/4/high_threshold"
    sensor.report(HOT)
    sensor.report(data(bar=6.6) + "041388")
    assert active_keys() == [hot]
    sensor.report(data(bar=5.4) + "041388")
    assert active_keys() == [low, hot]
    sensor.report(HOT_ENDS)
    sensor.report(data(bar=6) + "041388")
    assert active_keys() == [low]  # It is still within the dead band.
    sensor.report(data(bar=6.6, is_ongoing=False) + "041388")
    assert active_keys() == []
