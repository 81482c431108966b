"""Frames lead to the same conditions in whatever order they arrive. Channel 0 spans 0 to 12 bar."""

from itertools import permutations

import pytest

from server.base import clock
from tests.support.json_device import JsonDevice
from tests.support.sensor import Sensor, stamp
from tests.support.sizes import postgresql_only_at_full_size

ONGOING, CLEAR, LOW, LOW_ENDS = "0200000bb8", "0100001254", "030000000bb8", "030000801254"
LIQUEFIED, NO_TECHNICAL_ALARM = "0400000040", "0400000000"


def reading(bar):
    return "010000ffff" if bar is None else f"010000{2500 + round(bar / 12 * 10_000):04x}"


def readings(*bars):
    return [reading(bar) for bar in bars]


def episodes(sensor, start):
    """Return the kind, value, first minute and last minute of each condition that was not withdrawn."""
    minutes = {stamp(start + minute): minute for minute in range(20)} | {None: None}
    found = [
        (
            condition["kind"],
            condition["value"],
            minutes[condition["raised_at"]],
            minutes[condition["cleared_at"]],
        )
        for condition in sensor.conditions()
        if not (condition["cleared"] or {}).get("withdrawn")
    ]
    return sorted(found, key=lambda episode: episode[2])


@pytest.mark.parametrize(
    ("limit", "frames", "expected"),
    [
        (None, [LOW, LOW_ENDS, CLEAR], [("process", 0.6, 0, 1)]),
        (None, [LOW, ONGOING, CLEAR, LOW], [("process", 0.6, 0, 2), ("process", 0.6, 3, None)]),
        (None, [LIQUEFIED, LIQUEFIED, NO_TECHNICAL_ALARM], [("technical", None, 0, 2)]),
        (None, readings(3, None, 3), [("measurement", None, 1, 2)]),
        ({"below": 6}, readings(3, 9, 4.8, 1.2), [("limit", 3, 0, 1), ("limit", 1.2, 2, None)]),
        ({"below": 6, "dead_band": 1}, readings(6.6, 3, 6.6, 9), [("limit", 3, 1, 3)]),
        ({"below": 6, "for_s": 120}, readings(3, 9, 3, 3), []),
        ({"below": 6, "for_s": 120}, readings(3, 1.2, 9, 3), [("limit", 1.2, 0, 2)]),
        ({"below": 3, "above": 9}, readings(1.2, 9.6, 6), [("limit", 1.2, 0, 1), ("limit", 9.6, 1, 2)]),
    ],
)
@postgresql_only_at_full_size
def test_every_order_of_arrival_gives_the_same_conditions(api, limit, frames, expected):
    for number, order in enumerate(permutations(range(len(frames)))):
        sensor = Sensor(api, f"{number + 1:016x}").now(hours_ago=1).introduce()
        sensor.put(limits=[{"name": "channel_0"} | limit] if limit else [])
        start = sensor.minute + 1
        for index in order:
            sensor.send(frames[index], minute=start + index)
        assert episodes(sensor, start) == expected, order


def test_an_alarm_whose_start_comes_last_is_told_once_as_past(api, notices):
    sensor = Sensor(api).now(hours_ago=1).introduce()
    start = sensor.minute + 1
    for frame, minute in [(LOW_ENDS, 1), (CLEAR, 2), (LOW, 0), (LOW, 0)]:
        sensor.send(frame, minute=start + minute)
    (notice,) = notices.whole()
    assert (notice["change"], notice["data"]["raised_at"], notice["data"]["cleared_at"]) == (
        "past",
        stamp(start),
        stamp(start + 1),
    )


def test_a_late_frame_of_a_script_is_checked_too(api, notices):
    device = JsonDevice(api, limits=[{"name": "temp", "above": 8}])
    start = device.minute + 1
    for temp, minute in [(5, 0), (5, 2), (25, 1)]:
        device.report({"temp": temp}, minute=start + minute)
    assert (episodes(device, start), notices()) == ([("limit", 25, 1, 2)], [("limit", False)])


def test_a_late_frame_does_not_raise_an_alarm_that_an_operator_has_cleared(api):
    sensor = Sensor(api).now(hours_ago=1).introduce()
    sensor.put(limits=[{"name": "channel_0", "below": 6}])
    start = sensor.minute + 1
    sensor.send(reading(3), minute=start + 1)
    api.post(f"/v1/conditions/{sensor.conditions()[0]['id']}/clear")
    sensor.send(reading(1.2), minute=start)
    assert [condition["active"] for condition in sensor.conditions()] == [False]


def test_a_delay_counts_between_the_frames_however_late_they_are_stored(api, monkeypatch, notices):
    """The short breach is stored as it begins, and its end comes after a long outage."""
    sensor = Sensor(api).now(hours_ago=1).introduce()
    sensor.put(limits=[{"name": "channel_0", "below": 6, "for_s": 300}])
    start = sensor.minute + 1
    sensor.send(reading(3), minute=start)
    now = clock.now
    monkeypatch.setattr(clock, "now", lambda: now() + 10 * clock.MINUTE)
    for bar, minute in [(3, 1), (9, 2), (3, 3), (9, 10)]:
        sensor.send(reading(bar), minute=start + minute)
    assert (episodes(sensor, start), notices()) == ([("limit", 3, 3, 10)], [("limit", False)])


def test_an_alarm_that_our_clock_raised_is_withdrawn_if_the_breach_was_short(api, review):
    sensor = Sensor(api).now(hours_ago=1).introduce()
    sensor.put(limits=[{"name": "channel_0", "below": 6, "for_s": 300}])
    sensor.send(reading(3))
    review(301)
    sensor.send(reading(9))
    assert [condition["cleared"].get("withdrawn") for condition in sensor.conditions()] == [True]


def test_a_late_frame_splits_an_alarm_that_began_before_the_frames_that_are_replayed(api, monkeypatch):
    monkeypatch.setattr("server.conditions.late_frames._MAX_BEFORE", 3)
    sensor = Sensor(api).now(hours_ago=1).introduce()
    start = sensor.minute + 1
    sensor.send(LOW, minute=start)
    for minute in (*range(1, 12), 14):
        sensor.send(ONGOING, minute=start + minute)
    sensor.send(LOW_ENDS, minute=start + 12)
    assert episodes(sensor, start) == [("process", 0.6, 0, 12), ("unknown", 0.6, 14, None)]
