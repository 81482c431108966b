"""Operators' limits. Channel 0 spans 0 to 12 bar."""

import pytest

from tests.support.sensor import Sensor


@pytest.fixture
def sensor(api):
    return Sensor(api).now(hours_ago=1).introduce()


def reading(bar):
    return "010000ffff" if bar is None else f"010000{2500 + round(bar / 12 * 10_000):04x}"


def breaches(sensor, *bars):
    seen = []
    for bar in bars:
        sensor.send(reading(bar))
        seen.append("limit" in sensor.active())
    return seen


@pytest.mark.parametrize(
    ("limit", "bars", "expected"),
    [
        ({"below": 6}, [6, 5.4, 6], [False, True, False]),
        ({"below": 6, "dead_band": 0.6}, [6.3, 5.4, 6.3, 6.6], [False, True, True, False]),
        ({"above": 6, "dead_band": 0.6}, [6.6, 5.7, 5.4, 5.7], [True, True, False, False]),
        ({"below": 3, "above": 9}, [6, 1.2, 9.6, 6], [False, True, True, False]),
        ({"equals": 0}, [3, 0], [False, True]),
        ({"below": 6, "for_s": 120}, [3, 3, 9, 3, 3, 3], [False] * 5 + [True]),
        ({"below": 6}, [3, None, 9, None], [True, True, False, False]),
    ],
)
def test_levels_dead_bands_and_delays(sensor, limit, bars, expected):
    sensor.put(limits=[{"name": "channel_0"} | limit])
    assert breaches(sensor, *bars) == expected


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0)])
def test_a_value_that_jumps_to_the_other_side_is_not_called_back_within_its_limit(sensor, order):
    sensor.put(limits=[{"name": "channel_0", "below": 3, "above": 9}])
    frames = [sensor.body(reading(bar)) for bar in (9.6, 1.2, 6)]
    for index in order:
        sensor.api.chirpstack(frames[index])
    assert {found["value"]: found["cleared"]["reason"] for found in sensor.conditions()} == {
        9.6: "the value is now beyond the other side of its limit",
        1.2: "the value is back within its limit",
    }


def test_a_delay_runs_out_without_a_frame(sensor, review):
    sensor.put(limits=[{"name": "channel_0", "below": 6, "for_s": 600, "unit": "Bar", "severity": "warning"}])
    sensor.send(reading(3))
    review(590)
    assert sensor.active() == []
    review(11)
    (condition,) = sensor.conditions()
    assert (
        condition["message"] == "channel 0 (pressure absolute) is 3 bar, below its limit of 6 bar for 10 min"
    )
    assert (condition["severity"], sensor.device()["flags"]) == ("warning", [])


def test_a_late_frame_violates_a_limit_only_in_the_past(sensor):
    sensor.put(limits=[{"name": "channel_0", "below": 6}])
    sensor.send(reading(9), minute=sensor.minute + 2)
    sensor.send(reading(3), minute=sensor.minute - 1)
    assert [(condition["value"], condition["active"]) for condition in sensor.conditions()] == [(3, False)]


def test_a_limit_applies_at_once_and_removing_it_ends_its_condition(sensor):
    sensor.send("080032")
    device = sensor.put(limits=[{"name": "battery", "below": 60}])
    assert (device["flags"], sensor.put(**device)["limits"]) == (
        ["alarm"],
        [{"name": "battery", "below": 60}],
    )
    sensor.put(limits=[])
    assert [condition["cleared"]["reason"] for condition in sensor.conditions()] == [
        "the limit was changed or removed"
    ]


def test_a_tags_limits_apply_to_devices_that_have_it_now_or_later(api, sensor):
    sensor.send(reading(3))
    asked = {"tag": "site=north-yard", "limits": [{"name": "channel_0", "below": 6}]}
    assert api.put("/v1/limits", asked) == asked | {"devices": 1}
    assert api.get("/v1/limits") == {"tags": [asked]}
    later = Sensor(api, "70b3d5e75e00a002").now().introduce()
    later.send(reading(3))
    assert sensor.active() == later.active() == ["limit"]
    later.put(tags={"site": "south"})
    assert (sensor.active(), later.active()) == (["limit"], [])
    api.put("/v1/limits", asked | {"limits": []})
    assert sensor.active() == []


def test_a_limit_in_another_unit_is_never_compared(api, sensor):
    sensor.send(reading(9))
    refused = api.put(
        f"/v1/devices/{sensor.id}",
        {"limits": [{"name": "channel_0", "below": 600, "unit": "kPa"}]},
        status=409,
    )
    assert refused["detail"] == "limits[0]: the limit is in kPa, but channel 0 (pressure absolute) is in bar"
    sensor.put(limits=[{"name": "channel_0", "above": 10}])
    sensor.put(channels=[{"channel": 0, "min": 0, "max": 1200, "unit": "kPa"}])
    sensor.send(reading(9))
    assert sensor.active() == ["configuration"]


@pytest.mark.parametrize(
    ("states", "error"),
    [
        (list(range(30)), "must have 1 to 20 states, but has 30"),
        ([], "must have 1 to 20 states, but has 0"),
        ([1, {}], "must be a number, true, false, one line of up to 200 characters, or a list of these"),
    ],
)
def test_unusable_states_get_one_clear_error(api, states, error):
    reply = api.put("/v1/devices/a", {"limits": [{"name": "mode", "equals": states}]}, status=400)
    assert reply["errors"] == [f"limits[0].equals: {error}"]


def test_a_misspelt_name_is_pointed_out(sensor):
    sensor.send(reading(9))
    assert "channel_0" in sensor.put(limits=[{"name": "chanel_0", "below": 6}])["warnings"][0]


@pytest.mark.parametrize(
    "limit",
    [
        {},
        {"below": 1, "equals": 1},
        {"below": 5, "above": 4},
        {"equals": "on", "dead_band": 1},
        {"below": "5"},
        {"below": 1, "for_s": -1},
    ],
)
def test_an_invalid_limit_is_refused(api, limit):
    assert api.put("/v1/devices/a", {"limits": [{"name": "flow"} | limit]}, status=400)["detail"].startswith(
        "limits[0]"
    )
