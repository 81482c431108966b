"""From frames to leak conditions and the work list."""

from datetime import datetime

import pytest

from tests.support.gas import DAY, GasSensor
from tests.support.sensor import Sensor
from tests.support.sizes import postgresql_only_at_full_size

OTHER, THIRD = "70b3d5e75e00b002", "70b3d5e75e00b003"


def listed(api, **query):
    return [
        (entry["device"], entry["group"])
        for entry in api.caught_up("/v1/leaks", params=query)["compartments"]
    ]


def test_a_step_raises_a_condition_at_once_and_stays_until_the_refill(api, notices):
    GasSensor(api, 70, OTHER).report(lambda day: 8 - 0.004 * day, 0, 70)
    sensor = GasSensor(api, 70).watch_for(6).report(lambda day: 8, 0, 40, a_day=2)
    assert sensor.leaks() == []
    sensor.report(lambda day: 7.2, 40, 40.5, a_day=6)
    (leak,) = sensor.leaks()
    assert (leak["severity"], sensor.device()["flags"][:2]) == ("alarm", ["alarm", "leak"])
    assert sensor.api.get("/v1/fleet?flag=alarm")["counts"]["alarm"] == 1
    assert "fallen by 10.0 %" in leak["message"]
    assert "reaches its low threshold of 6 kg/m³ in about" in leak["message"]
    assert notices()[-1] == ("leak", True)

    for first, last in ((41, 47), (47, 61)):
        sensor.report(lambda day: 7.2, first, last)
        ranked = api.caught_up("/v1/trends")["trends"]
        assert [(entry["device"], entry["status"]) for entry in ranked] == [
            (sensor.id, "dropping"),
            (OTHER, "leaking"),
        ]
        assert [condition["id"] for condition in sensor.leaks()] == [leak["id"]]

    sensor.report(lambda day: 8, 61, 66, a_day=2)
    assert len(sensor.trend()["unrecorded_refills"]) == 1
    assert sensor.leaks() == []
    assert "record each refill" in sensor.device()["warnings"][-1]
    sensor.refill(time=sensor.day(61.2), kg=1)
    assert (sensor.trend()["unrecorded_refills"], sensor.device()["warnings"]) == ([], [])


@pytest.mark.parametrize("hour", [3, 9, 15, 21])
@postgresql_only_at_full_size
def test_a_refill_counts_once_at_any_time_of_day(api, hour):
    sensor = GasSensor(api, 30)
    midnight = -(datetime.fromisoformat(sensor.day(0)).timestamp() / 86400 % 1)
    filled = 20 + midnight + hour / 24
    sensor.report(lambda day: 8 if day > filled else 7.2, 0, 30, a_day=4)
    assert len(sensor.trend()["unrecorded_refills"]) == 1
    sensor.refill(time=sensor.day(filled), kg=1)
    assert (len(sensor.trend()["refills"]), sensor.trend()["unrecorded_refills"]) == (1, [])


def test_two_percent_a_day_is_noticed_within_two_days(api):
    sensor = GasSensor(api, 12).report(lambda day: 8 - 0.16 * max(day - 10, 0), 0, 12, a_day=6)
    assert "no low threshold is known" in sensor.leaks()[0]["message"]
    assert sensor.trend()["status"] == "dropping"


def test_an_outlier_or_a_late_reading_is_not_a_leak(api):
    sensor = GasSensor(api, 10).report(lambda day: 4 if day == 5 else 8, 0, 10, a_day=4)
    for minute in (1, 2, 3):
        sensor.send("0100031964", minute=sensor.first + 2 * DAY + minute)
    assert sensor.conditions(kind="leak") == []


def test_a_slow_leak_is_a_warning_with_the_time_left(api):
    sensor = GasSensor(api, 100).watch_for(7).report(lambda day: 8 - 0.002 * day, 0, 100)
    assert sensor.trend()["status"] == "leaking"
    (leak,) = sensor.leaks()
    assert leak["severity"] == "warning"
    assert "9.4 % of its gas a year" in leak["message"]
    assert "400 days" in leak["message"]
    sensor.put(compartment={"permitted_percent_per_year": 20})
    assert (sensor.trend()["status"], sensor.leaks()) == ("tight", [])


def test_the_work_list_groups_sensors_and_a_silent_sensor_is_not_tight(api, review):
    tight = GasSensor(api, 60).report(lambda day: 8, 0, 60)
    tight.put(compartment={"permitted_percent_per_year": 10}, tags={"bay": "1"})
    below = GasSensor(api, 60, OTHER).watch_for(7).report(lambda day: 6.5, 0, 60)
    api.put(f"/v1/devices/{THIRD}", {"codec": "gd20w"})
    assert listed(api) == [(OTHER, "below"), (THIRD, "unjudged"), (tight.id, "tight")]
    assert listed(api, tag="bay=1") == listed(api, group="tight") == [(tight.id, "tight")]
    assert below.trend()["below_threshold"]
    assert (
        api.caught_up("/v1/leaks?group=unjudged")["compartments"][0]["reason"] == "it has not been heard yet"
    )

    review(9 * 86_400)
    trend = tight.trend()
    assert (trend["status"], trend["out_of_date"]) == ("inconclusive", True)
    assert listed(api, group="tight") == []


def sensor_with(api, dev_eui, density_channel, temperature_unit="°C"):
    sensor = Sensor(api, dev_eui).now(24 * 60)
    temperature = {"channel": 1, "min": -50, "max": 50, "unit": temperature_unit, "measurand": "temperature"}
    channels = [{"channel": 0, "min": 0, "max": 10} | density_channel, temperature]
    api.put(f"/v1/devices/{dev_eui}", {"codec": "gd20w", "channels": channels})
    return sensor


def send(sensor, value, celsius):
    frame = f"010000{2500 + round(1000 * value):04x}01{7500 + round(100 * celsius):04x}"
    sensor.send(frame, minute=sensor.minute + DAY)


@postgresql_only_at_full_size
def test_every_spelling_of_celsius_gives_the_same_correction(api):
    trends = []
    for number, unit in enumerate(["°C", "\N{DEGREE CELSIUS}", "degC", "bananas"]):
        sensor = sensor_with(api, f"70b3d5e75e00c00{number}", {"unit": "kg/m³", "measurand": "density"}, unit)
        for day in range(60):
            celsius = day / 4 + day * 7 % 10
            send(sensor, 8 - 0.002 * celsius, celsius)
        trends.append(api.get(f"/v1/devices/{sensor.id}/trend")["interval"])
    assert trends[0] == trends[1] == trends[2] != trends[3]


def test_the_loss_on_a_gauge_channel_is_relative_to_absolute_pressure(api):
    sensor = sensor_with(api, OTHER, {"unit": "bar", "measurand": "density_gauge_20c"})
    for day in range(60):
        send(sensor, 5 - 0.003 * day, 20)
    trend = api.get(f"/v1/devices/{OTHER}/trend")
    assert trend["loss_percent_per_year"] == pytest.approx(100 * 0.003 * 365.25 / (4.823 + 1.013), rel=0.01)
