"""Batteries, signal strength and frame loss, for every LoRaWAN device."""

import pytest

from tests.support import bodies
from tests.support.json_device import JsonDevice
from tests.support.sensor import DATA, Sensor, at


def status(sensor, **fields):
    sensor.minute += 1
    body = bodies.sample("chirpstack/status") | {"time": at(sensor.minute).isoformat()} | fields
    sensor.api.chirpstack(body, "status")


@pytest.mark.parametrize(
    ("data", "is_low"),
    [
        ({"battery": 4}, True),
        ({"status": {"batteryLevel": 19}}, True),
        ({"battery": {"value": 4.5, "unit": "%"}}, True),
        ({"Battery(%)": 4}, True),
        ({"batteryPercentage": 4.5}, True),
        ({"battery_percent": "4.0"}, True),
        ({"remaining_battery_capacity": 4}, True),
        ({"battery": 20}, False),
        ({"battery": 3.6}, False),
        ({"battery": "3.00"}, False),
        ({"battery": {"value": 3, "unit": "V"}}, False),
        ({"battery_voltage": 3, "BatV": 3, "Bat_status": 3, "battery": True}, False),
    ],
)
def test_a_scripts_battery_level_raises_the_condition(api, data, is_low):
    device = JsonDevice(api)
    device.report(data)
    assert device.active() == ["battery"] * is_low


def test_a_voltage_of_exactly_three_is_no_percentage(api):
    device = JsonDevice(api)
    for volts in (3.1, 3):
        device.report({"battery": volts})
    assert device.active() == []


def test_chirpstacks_status_raises_and_ends_the_condition_even_without_a_codec(api):
    sensor = Sensor(api).now()
    kinds = []
    for level in (4, 22, 25):
        status(sensor, batteryLevel=level)
        kinds.append(sensor.active())
    assert kinds == [["battery"], ["battery"], []]


@pytest.mark.parametrize("flag", ["externalPowerSource", "batteryLevelUnavailable"])
def test_a_status_without_a_level_raises_nothing(api, flag):
    sensor = Sensor(api).now()
    status(sensor, batteryLevel=0, **{flag: True})
    assert (sensor.active(), "lorawan.battery" in sensor.readings()) == ([], False)


def test_the_things_stacks_battery_level_raises_the_condition(api):
    sensor = Sensor(api, server="ttn").now()
    body = sensor.body(DATA)
    body["uplink_message"]["last_battery_percentage"] = {"f_cnt": 3, "value": 4.3}
    api.ttn(body)
    assert (sensor.readings()["lorawan.battery"], sensor.active()) == ((4.3, "good"), ["battery"])


def test_the_signal_can_be_limited(api):
    sensor = Sensor(api).now()
    sensor.put(limits=[{"name": "rssi", "below": -70}])
    sensor.send(DATA)
    assert sensor.messages() == ["the signal strength is -71 dBm, below its limit of -70 dBm"]


def test_the_frame_loss_counts_missing_counters(api):
    sensor = Sensor(api).now(hours_ago=1)

    def loss_after(*counters, **fields):
        for counter in counters:
            sensor.send(DATA, f_cnt=counter, **fields)
        return sensor.readings()["lorawan.frame_loss"][0]

    assert loss_after(101, 102, 105) == 40
    assert loss_after(103, minute=sensor.minute - 0.5) == 20
    loss_after(106, 107, 108, 109, f_port=0)  # These have only MAC commands, and are not stored.
    assert loss_after(110) == 10
    sensor.join()
    assert loss_after(*range(10)) == 5
