"""Each value has its own age. A device that is heard is not healthy if its readings have stopped."""

import pytest

from integrations.simulators.wired.bench import Bench
from tests.support import bodies, meters
from tests.support.gas import DAY, GasSensor, density
from tests.support.json_device import JsonDevice
from tests.support.links import running_service
from tests.support.scripts import giving
from tests.support.sensor import Sensor
from tests.support.waiting import until

KEEP_ALIVE = "080063"
#: Channel 0 at 2.6304 bar and channel 4 at 69.44 kPa, under config ID 0.
DATA = "0100001254041754"
FROST = {"name": "temp", "below": 0}


def send_other(sensor, kind, minute):
    if kind == "encrypted":
        body = sensor.body(DATA, minute=minute) | {"joinServerContext": {"sessionKeyId": "01"}}
        sensor.api.chirpstack(body)
    else:
        sensor.send(KEEP_ALIVE if kind == "keep-alives" else "ff", minute=minute)


@pytest.mark.parametrize("kind", ["undecodable", "encrypted", "keep-alives"])
def test_a_sensor_without_readings_for_ten_days_is_neither_healthy_nor_tight(api, kind):
    sensor = GasSensor(api, 70).report(lambda day: 8, 0, 60)
    sensor.put(compartment={"permitted_percent_per_year": 10})
    for day in range(61, 71):
        send_other(sensor, kind, sensor.first + day * DAY)
    assert (sensor.readings()["channel_3"], sensor.active()) == ((8, "stale"), ["measurement"])
    assert sensor.trend()["status"] == "inconclusive"
    assert api.caught_up("/v1/leaks")["counts"]["tight"] == 0

    sensor.send(density(8))
    assert (sensor.readings()["channel_3"], sensor.active()) == ((8, "good"), [])
    assert api.caught_up("/v1/leaks")["counts"]["tight"] == 1


def test_a_compartment_with_an_invalid_reading_is_not_tight(api):
    sensor = GasSensor(api, 60).report(lambda day: 8, 0, 60)
    sensor.put(compartment={"permitted_percent_per_year": 10})
    assert sensor.trend()["status"] == "tight"
    sensor.send("010003ffff")
    assert (sensor.readings()["channel_3"], sensor.trend()["status"]) == ((None, "invalid"), "inconclusive")
    assert api.caught_up("/v1/leaks")["counts"]["tight"] == 0


def test_a_sensor_that_never_sends_a_reading_is_not_healthy(api):
    sensor = Sensor(api).now(hours_ago=10 * 24).introduce()
    for _ in range(10):
        sensor.send(KEEP_ALIVE, minute=sensor.minute + DAY)
    assert "has sent no reading" in sensor.messages()[0]


def test_a_rejoin_after_a_silence_raises_nothing_before_the_first_reading(api, notices):
    sensor = Sensor(api).now(hours_ago=100).introduce()
    sensor.send(DATA)
    sensor.now().introduce()
    assert sensor.readings()["channel_0"] == (2.6304, "stale")
    sensor.send(DATA)
    assert (sensor.readings()["channel_0"], notices()) == ((2.6304, "good"), [])


def test_a_reading_without_a_range_is_unscaled_and_its_limit_says_so(api):
    sensor = Sensor(api).now()
    sensor.put(codec="gd20w", limits=[{"name": "channel_0", "below": 5}])
    sensor.send(DATA)
    assert sensor.readings()["channel_0"] == (None, "unscaled")
    assert sensor.messages() == ["a limit cannot be checked: channel 0 has no known range"]


def test_a_regular_value_that_stops_is_stale_and_a_door_contact_is_not(api):
    device = JsonDevice(api)
    for door in ("open", "shut", "open", "shut"):
        device.report({"temp": 4.5, "door": door, "volts": 3.6})
    for _ in range(10):
        device.report({"volts": 3.6})
    readings = device.readings()
    assert [readings[name][1] for name in ("temp", "door", "volts")] == ["stale", "good", "good"]
    assert device.messages() == ["the device is heard, but no longer sends temp"]
    device.report({"temp": 4.5})
    assert (device.readings()["temp"], device.active()) == ((4.5, "good"), [])


def test_a_burst_of_other_frames_makes_no_value_stale(api):
    device = JsonDevice(api, hours_ago=6)
    for _ in range(4):
        device.report({"temp": 4.5}, minute=device.minute + 60)
    for number in range(20):
        device.report({"door": number % 2})
    assert (device.readings()["temp"], device.active()) == ((4.5, "good"), [])


def test_a_value_that_comes_in_few_frames_is_not_expected(api):
    device = JsonDevice(api)
    for number in range(60):
        device.report({"temp": 4.5} | ({"shock": 2.5} if number in (20, 21, 22) else {}))
    assert (device.readings()["shock"], device.active()) == ((2.5, "good"), [])


@pytest.mark.parametrize("frames_with_value", [1, 5])
def test_a_limit_whose_value_is_no_longer_sent_says_so(api, frames_with_value):
    device = JsonDevice(api, limits=[FROST])
    for _ in range(frames_with_value):
        device.report({"temp": 4.5})
    for _ in range(11):
        device.report({"volts": 3.6})
    (message,) = device.messages()
    assert "a limit on temp cannot be checked" in message


def test_a_burst_after_the_first_reading_raises_nothing(api):
    device = JsonDevice(api, limits=[FROST])
    device.report({"temp": 4.5})
    for number in range(5):
        device.report({"setting": number})
    assert (device.readings()["temp"], device.conditions()) == ((4.5, "good"), [])


def test_a_measurement_that_stops_at_zero_is_stale(api):
    device = JsonDevice(api)
    for data in [{"temp": 3}, {"temp": 2}, {"temp": 0}, *[{"volts": 3.6}] * 5]:
        device.report(data)
    assert device.readings()["temp"] == (0, "stale")


def test_a_limit_expects_a_value_that_came_in_every_third_frame(api):
    device = JsonDevice(api, limits=[FROST])
    for number in range(18):
        device.report({"volts": 3.6} if number % 3 else {"temp": 4.5})
    assert device.conditions() == []
    for _ in range(9):
        device.report({"volts": 3.6})
    assert "a limit on temp cannot be checked" in device.messages()[0]


def test_a_limit_says_so_if_the_script_gives_no_values_at_all(api):
    device = JsonDevice(api, limits=[FROST])
    for _ in range(10):
        device.report({})
    assert "have given no values" in device.messages()[0]


def test_a_limit_finds_a_key_that_has_a_space_before_it(api):
    device = JsonDevice(api, limits=[{"name": " counts", "above": 1}])
    device.report({" counts": 4})
    assert device.active() == ["limit"]


@pytest.mark.parametrize("is_redecoded", [False, True])
def test_a_limit_whose_value_was_renamed_says_so(api, is_redecoded):
    device = JsonDevice(api, limits=[FROST])
    for _ in range(3):
        device.report({"temp": 4.5})
    api.put("/v1/codecs/json", {"script": giving("{temperature: -4.5}")})
    if is_redecoded:
        api.post(f"/v1/devices/{device.id}/redecode", {})
    for _ in range(0 if is_redecoded else 4):
        device.report({})
    (message,) = device.messages()
    assert "cannot be checked" in message


def test_a_limit_whose_value_was_never_valid_says_so(api):
    device = JsonDevice(api, limits=[FROST])
    api.put("/v1/codecs/json", {"script": giving("{temp: NaN}")})
    device.report({})
    assert device.readings()["temp"] == (None, "invalid")
    assert device.messages() == ["a limit cannot be checked: temp has no valid value"]


def test_a_misspelt_limit_of_a_device_says_so(api):
    device = JsonDevice(api, limits=[FROST | {"name": "temprature"}])
    for _ in range(3):
        device.report({"temperature": 4.5})
    assert "temperature" in device.messages()[0]


def test_a_polled_block_that_fails_goes_stale_while_the_others_stay_good(tmp_path):
    meter = meters.meter()
    with Bench([meter]) as bench, running_service(tmp_path, bench.url, meters.meter_table(tmp_path)) as api:
        view = Sensor(api, "meter-1")
        until(lambda: api.request("GET", "/v1/devices/meter-1").ok and len(view.events()) > 12)
        meter.refused["input", 50] = "illegal_data_address"
        until(
            lambda: [view.readings()[name] for name in ("level", "flow")] == [(222, "stale"), (111, "good")]
        )
        view.put(limits=[{"name": "flow", "above": 100}])
        assert "limit" in view.active()
        view.put(limits=[])
        meter.refused.clear()
        until(lambda: view.readings()["level"] == (222, "good") and not view.active())


def test_a_limit_can_name_a_measurand_on_any_channel(api):
    for dev_eui, channel in ((bodies.EUI, 3), ("70b3d5e75e00a002", 1)):
        ranges = [{"channel": channel, "min": 0, "max": 10, "unit": "kg/m³", "measurand": "density"}]
        sensor = Sensor(api, dev_eui).now()
        sensor.put(codec="gd20w", channels=ranges, tags={"site": "north"})
        sensor.send(f"0100{channel:02x}1d4c")
    assert "warnings" not in api.put(
        "/v1/limits", {"tag": "site", "limits": [{"name": "density", "below": 6}]}
    )
    messages = [condition["message"] for condition in api.get("/v1/conditions")["conditions"]]
    assert sorted(messages) == [
        f"channel {n} (density) is 5 kg/m³, below its limit of 6 kg/m³" for n in (1, 3)
    ]


def test_a_measurand_that_fits_several_channels_needs_a_unit(api):
    sensor = Sensor(api).now().introduce()
    sensor.send(DATA)
    sensor.put(limits=[{"name": "pressure_absolute", "below": 100}])
    assert "could be channel 0 (pressure absolute) or channel 4" in sensor.messages()[0]
    sensor.put(limits=[{"name": "pressure_absolute", "below": 100, "unit": "kPa"}])
    assert sensor.messages() == ["channel 4 (pressure absolute) is 69.44 kPa, below its limit of 100 kPa"]


def test_a_tags_limit_that_matches_no_value_is_warned_of_at_once(api):
    JsonDevice(api, tags={"site": "north"}).report({"temperature": 4.5})
    limits = [{"name": "temprature", "below": 0}, {"name": "temperature", "below": 0}]
    (warning,) = api.put("/v1/limits", {"tag": "site=north", "limits": limits})["warnings"]
    assert "temprature" in warning
    assert "temperature" in warning
