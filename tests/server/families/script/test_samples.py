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
