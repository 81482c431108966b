"""Scaling by each device's own ranges, whenever and from whomever they arrive."""

import itertools

import pytest

from server.base import clock
from server.ingest import redecoding, stale_batches
from tests.support.sensor import DATA, IDENTIFICATION, RANGES, SCALED, Sensor, at, ranges_with, stamp, values

BAR = {"channel": 0, "min": 0, "max": 12, "unit": "bar"}


def test_ranges_belong_to_one_device(api, sensor):
    sensor.introduce().send(DATA)
    other = Sensor(api, "70b3d5e75e00a002")
    other.send(DATA, codec="gd20w")

    assert values(sensor.events()[-1]) == SCALED
    (event,) = other.events()
    assert [(r["percent"], r["value"]) for r in event["data"]["readings"]] == [
        (21.92, None),
        (60.01, None),
        (34.72, None),
    ]
    assert "PUT /v1/devices/" in event["warnings"][0]
    assert "channel 0, 1, 4" in other.device()["warnings"][0]


def test_the_device_shows_where_each_range_came_from(sensor):
    sensor.introduce()
    channels = sensor.put(channels=[{"channel": 2, "min": -20, "max": 60}])["channels"]

    assert channels[0] == BAR | {
        "measurand": "pressure_absolute",
        "range_source": "sensor",
        "range_time": stamp(3),
        "unit_source": "sensor",
        "unit_time": stamp(2),
    }
    assert [channels[2][key] for key in ("max", "unit", "range_source", "unit_source")] == [
        60,
        "°C",
        "operator",
        "sensor",
    ]


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_any_order_of_arrival_ends_in_the_same_readings(sensor, order):
    frames = [IDENTIFICATION, RANGES, DATA]
    for index in order:
        sensor.send(frames[index], minute=index)

    assert values(sensor.events()[order.index(2)]) == SCALED
    assert [(r["value"], r["unit"]) for r in sensor.state()["readings"]] == SCALED


def test_an_operators_ranges_fill_in_stored_readings(sensor):
    event_id = sensor.send(DATA, codec="gd20w")["event"]
    device = sensor.put(channels=[BAR])

    (event,) = sensor.events()
    assert (event["id"], event["revision"]) == (event_id, 2)
    assert values(event) == [(2.6304, "bar"), (None, None), (None, None)]
    assert device["state"]["readings"][0]["value"] == 2.6304


def test_filling_in_one_channel_leaves_the_others(sensor):
    sensor.put(codec="gd20w", channels=[BAR])
    sensor.send(DATA)
    sensor.put(channels=[BAR | {"max": 24}, {"channel": 1, "min": 0, "max": 200000, "unit": "Pa"}])
    sensor.send(DATA)

    assert [values(event)[:2] for event in sensor.events()] == [SCALED[:2], [(5.2608, "bar"), (120020, "Pa")]]


def test_ranges_from_a_later_join_fill_in_older_readings(sensor):
    sensor.send(DATA, codec="gd20w")
    sensor.introduce()
    assert values(sensor.events()[0]) == SCALED


def test_alarms_and_read_back_thresholds_are_filled_in_too(sensor):
    sensor.send("03 07 00 00 1254", codec="gd20w")
    sensor.send("06 01 60 40 00 0064 80 1388")
    sensor.put(channels=[BAR])

    assert sensor.state()["alarms"][0]["value"] == 2.6304
    assert sensor.events()[1]["data"]["reply"]["low_threshold"]["value"] == 3


def test_new_ranges_do_not_rewrite_older_readings(sensor):
    sensor.introduce().send(DATA)
    sensor.send(ranges_with(0, 24))
    sensor.send(DATA)

    assert sensor.channel_0() == [(2.6304, 1), (5.2608, 1)]
    assert "redecode" in sensor.events()[-2]["warnings"][0]


def test_a_late_reading_is_scaled_by_the_ranges_of_its_time(sensor):
    sensor.introduce().send(ranges_with(0, 24), minute=20)
    sensor.send(DATA, minute=10)
    assert sensor.channel_0() == [(2.6304, 1)]


def test_late_ranges_correct_only_the_readings_that_followed_them(sensor):
    sensor.introduce().send(DATA, minute=10)
    sensor.send(DATA, minute=21)
    sensor.send(ranges_with(0, 24), minute=20)
    assert sensor.channel_0() == [(2.6304, 1), (5.2608, 2)]


def test_late_ranges_do_not_displace_newer_ones(sensor):
    sensor.introduce().send(ranges_with(0, 24), minute=-60)
    assert sensor.device()["channels"][0]["max"] == 12


def test_operator_and_sensor_each_override_what_came_before(sensor):
    sensor.introduce().put(channels=[BAR | {"max": 6}])
    sensor.send(DATA)
    sensor.introduce().send(DATA)
    assert sensor.channel_0() == [(1.3152, 1), (2.6304, 1)]


def test_a_new_unit_is_never_paired_with_the_old_range(sensor):
    sensor.put(codec="gd20w", channels=[{"channel": 0, "min": 0, "max": 1200, "unit": "kPa"}])
    sensor.send(IDENTIFICATION)
    sensor.send(DATA)
    assert sensor.channel_0() == [(None, 1)]

    sensor.send(RANGES)
    assert values(sensor.events()[1]) == SCALED


def test_another_spelling_is_not_a_new_unit(sensor):
    sensor.put(
        codec="gd20w", channels=[BAR | {"unit": "Bar"}, {"channel": 3, "min": 0, "max": 10, "unit": "kg/m3"}]
    )
    sensor.send(IDENTIFICATION)
    channels = sensor.device()["channels"]
    assert [(channels[n]["max"], channels[n]["unit"]) for n in (0, 3)] == [(12, "bar"), (10, "kg/m³")]


@pytest.mark.parametrize("limits", [(float("nan"), 12), (5, 5)])
def test_an_unusable_range_displaces_the_sensors_but_not_the_operators(sensor, limits):
    sensor.introduce().send(ranges_with(*limits))
    assert sensor.device()["channels"][0]["max"] is None

    sensor.put(channels=[BAR])
    sensor.send(ranges_with(*limits))
    assert sensor.device()["channels"][0]["max"] == 12


def test_an_operator_can_withdraw_a_range(sensor):
    sensor.introduce().put(channels=[{"channel": 0, "min": None, "max": None}])
    sensor.send(DATA)
    assert sensor.channel_0() == [(None, 1)]


def test_redecode_rewrites_on_request_and_can_be_undone(service, sensor):
    sensor.introduce().send(DATA, minute=10)
    sensor.send(DATA, minute=20)
    sensor.send(ranges_with(0, 24))
    since = clock.from_datetime(at(15))

    redecoding.redecode(service.store, sensor.id, since, "current", "a test")
    assert sensor.channel_0() == [(2.6304, 1), (5.2608, 2)]
    assert sensor.state()["readings"][0]["value"] == 5.2608

    redecoding.redecode(service.store, sensor.id, 0, "current", "a test")
    sensor.put(channels=[{"channel": 5, "min": 0, "max": 3}])
    assert sensor.channel_0() == [(5.2608, 2), (5.2608, 2)]

    redecoding.redecode(service.store, sensor.id, since, "original", "a test")
    assert sensor.channel_0() == [(5.2608, 2), (2.6304, 3)]
    assert redecoding.redecode(service.store, sensor.id, since, "original", "a test") == 0


def test_a_long_history_is_filled_in_batch_by_batch(service, sensor, monkeypatch):
    monkeypatch.setattr(stale_batches, "BATCH", 4)
    for _ in range(10):
        sensor.send(DATA, codec="gd20w")
    sensor.send(RANGES)
    assert [value for value, _ in sensor.channel_0()] == [2.6304] * 4 + [None] * 6

    list(redecoding.redecode_backlog(service.store))
    assert sensor.channel_0() == [(2.6304, 2)] * 10

    sensor.put(channels=[BAR])
    assert sensor.channel_0() == [(2.6304, 3)] * 10
