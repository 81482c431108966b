"""Samples keep their own times, and changing keys cannot push out a watched value."""

import csv
import io

import pytest

from server.base import clock
from server.history.retention import prune
from tests.support.json_device import JsonDevice
from tests.support.scripts import giving
from tests.support.sensor import stamp

NAME = "air.temperature"
COLD = {"name": NAME, "above": 8}


def send_samples(device, *samples):
    """Send one frame with temperatures, each with its age in minutes. Return the samples' times."""
    times = [stamp(device.minute + 1 - age) for age, _ in samples]
    listed = [
        {"time": time, "air": {"temperature": value}} for time, (_, value) in zip(times, samples, strict=True)
    ]
    device.report({"normalized": listed})
    return times


def charted(device, **query):
    series = device.api.get(f"/v1/devices/{device.id}/series", params=query)["series"]
    return [
        point
        for found in series
        if found["name"] == NAME
        for point in zip(found["times"], found["values"], strict=True)
    ]


def exported(device):
    text = device.api.request("GET", f"/v1/export?device={device.id}").content.decode("utf-8-sig")
    return [float(row["value"]) for row in csv.DictReader(io.StringIO(text)) if row["quantity"] == NAME]


def breaches(device):
    return [
        (found["raised_at"], found["cleared_at"], found["value"]) for found in device.conditions(kind="limit")
    ]


def test_each_sample_is_kept_at_its_time_and_a_past_breach_is_recorded(api, notices):
    device = JsonDevice(api, limits=[COLD])
    times = send_samples(device, (120, 4), (60, 25), (0, 5))
    assert (charted(device), exported(device)) == (list(zip(times, (4, 25, 5), strict=True)), [4, 25, 5])
    assert (device.readings()[NAME], device.active(), notices()) == ((5, "good"), [], [("limit", False)])
    assert breaches(device) == [(times[1], times[2], 25)]


def test_an_old_sample_replaces_no_newer_value_and_raises_no_alarm_now(api):
    device = JsonDevice(api, limits=[COLD])
    send_samples(device, (0, 5))
    (time,) = send_samples(device, (3 * 1440, 25))
    assert (device.readings()[NAME], device.active()) == ((5, "good"), [])
    assert (breaches(device), charted(device)[0]) == ([(time, time, 25)], (time, 25))


def test_an_old_sample_is_stale_even_if_it_is_the_only_one(api):
    device = JsonDevice(api, limits=[COLD])
    send_samples(device, (3 * 1440, 25))
    assert (device.readings()[NAME], device.active()) == ((25, "stale"), ["configuration"])
    assert len(breaches(device)) == 1


def test_a_breach_that_lasts_until_the_newest_sample_is_one_active_condition(api):
    device = JsonDevice(api, limits=[COLD])
    send_samples(device, (20, 4), (10, 25), (0, 26))
    assert [end for _, end, _ in breaches(device)] == [None]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ((5, 5, 5), [(0, 1, 25)]),
        ((5, 12, 12), [(0, 1, 25), (2, None, 12)]),
        ((5, 40, 5), [(0, 1, 25), (2, 3, 40)]),
        ((40, 25, 25), [(0, None, 40)]),
        ((40, 5, 5), [(0, 2, 40)]),
    ],
)
def test_an_active_breach_follows_each_sample_of_the_next_frame(api, values, expected):
    device = JsonDevice(api, limits=[COLD])
    times = send_samples(device, (0, 25))
    device.minute += 29
    times += send_samples(device, *zip((20, 10, 0), values, strict=True))
    assert breaches(device) == [(times[start], end and times[end], worst) for start, end, worst in expected]


@pytest.mark.parametrize(("for_s", "count"), [(600, 1), (601, 0)])
def test_a_delay_ends_with_the_first_sample_within_the_limit(api, for_s, count):
    device = JsonDevice(api, limits=[COLD | {"for_s": for_s}])
    send_samples(device, (0, 25))
    device.minute += 29
    send_samples(device, (20, 5), (10, 5), (0, 5))
    assert len(breaches(device)) == count


@pytest.mark.parametrize(("for_s", "count"), [(0, 1), (1800, 1), (1801, 0)])
def test_a_past_breach_in_a_backlog_of_several_frames_is_one_condition(api, for_s, count):
    device = JsonDevice(api, limits=[COLD | {"for_s": for_s}])
    send_samples(device, (0, 5))
    backlog = enumerate((4, 25, 40, 12, 4, 4))
    # Each frame comes a minute after the last, so the samples are 10 minutes apart.
    times = [send_samples(device, (100 - 9 * number, value))[0] for number, value in backlog]
    assert breaches(device) == [(times[1], times[4], 40)] * count


def test_samples_that_several_frames_repeat_count_once(api):
    device = JsonDevice(api, limits=[COLD])
    send_samples(device, (2, 4), (1, 25), (0, 5))
    send_samples(device, (2, 25), (1, 5), (0, 6))
    assert (exported(device), len(breaches(device))) == ([4, 25, 5, 6], 1)


@pytest.mark.parametrize(("for_s", "count"), [(3600, 1), (3601, 0)])
def test_a_past_breach_needs_the_limits_delay(api, for_s, count):
    device = JsonDevice(api, limits=[COLD | {"for_s": for_s}])
    send_samples(device, (120, 4), (60, 25), (0, 5))
    assert len(breaches(device)) == count


def test_redecoding_takes_samples_back_from_charts_and_summaries(api, service):
    device = JsonDevice(api, hours_ago=100)
    send_samples(device, (3 * 1440, 25), (0, 5))
    assert len(charted(device)) == 2
    api.put("/v1/codecs/json", {"script": giving("{other: 1}")})
    api.post(f"/v1/devices/{device.id}/redecode", {})
    assert (charted(device), exported(device), NAME in device.readings()) == ([], [], False)
    list(prune(service.store, clock.now() + 2 * clock.DAY))
    assert charted(device, **{"from": "2000-01-01"}) == []


def test_a_sample_that_repeats_the_present_value_is_kept_once(api):
    device = JsonDevice(api)
    rules = {"values": {"t": {"name": NAME}}, "samples": {"log": {"time": "at"}}}
    api.put("/v1/codecs/json", {"rules": rules})
    before, now = stamp(device.minute - 5), stamp(device.minute + 1)
    device.report({"t": 5, "log": [{"t": 4, "at": before}, {"t": 5, "at": now}]})
    assert (charted(device), exported(device)) == ([(before, 4), (now, 5)], [4, 5])


def test_a_rule_cannot_give_an_empty_name(api):
    problem = api.put("/v1/codecs/json", {"rules": {"values": {"t": {"name": ""}}}}, status=400)
    assert "name: must not be empty" in problem["detail"]


def redecode_with(device, rules):
    device.api.put("/v1/codecs/json", {"rules": rules})
    device.api.post(f"/v1/devices/{device.id}/redecode", {})


@pytest.mark.parametrize("rules", [{"ignore_ports": [1]}, {"samples": {"": {"time": "at"}}}])
def test_the_previous_reading_returns_if_a_rule_takes_the_latest_away(api, rules):
    device = JsonDevice(api, limits=[{"name": "temp", "above": 8}])
    device.report({"temp": 4, "at": stamp(device.minute + 1)}, f_port=2)
    device.report({"temp": 99, "at": stamp(device.minute - 60)}, f_port=1)
    redecode_with(device, rules)
    assert (device.readings()["temp"], device.active()) == ((4, "good"), [])


@pytest.mark.parametrize(("first", "active"), [(4, ["measurement"]), (25, ["limit", "measurement"])])
def test_a_rule_ends_an_alarm_that_only_a_marker_has_raised(api, first, active):
    device = JsonDevice(api, limits=[{"name": "temp", "above": 8}])
    for value in (first, 327.67, 327.67):
        device.report({"temp": value})
    redecode_with(device, {"values": {"temp": {"invalid": [327.67]}}})
    assert sorted(device.active()) == active


def test_retention_keeps_the_days_of_old_samples(api, service):
    device = JsonDevice(api, hours_ago=100)
    send_samples(device, (3 * 1440, 25), (0, 5))
    list(prune(service.store, clock.now() + 2 * clock.DAY))
    assert (exported(device), [value for _, value in charted(device)]) == ([], [25, 5])


RUNNING_KEYS = """
function decodeUplink(input) {
  var data = {}, frame = input.bytes[0];
  if (frame === 0) return {data: {flooded: true}};
  data.volts = 3.6;
  for (var n = 0; n < 499; n++) data["log." + (frame * 499 + n) + ".temp"] = n % 2;
  return {data: data};
}
"""


def test_running_keys_evict_no_watched_value_and_get_no_history(api):
    device = JsonDevice(api, limits=[{"name": "flooded", "equals": True}])
    api.put("/v1/codecs/json", {"script": RUNNING_KEYS})
    for frame in range(6):
        device.send(f"{frame:02x}")
    readings = device.readings()
    assert (readings["flooded"], readings["volts"], device.active()) == (
        (True, "good"),
        (3.6, "good"),
        ["limit"],
    )
    assert len(device.state()["values"]) == 500
    assert "more than 500 different names" in device.device()["warnings"][0]
    assert {series["name"] for series in api.get(f"/v1/devices/{device.id}/series")["series"]} == {
        "flooded",
        "volts",
    }
