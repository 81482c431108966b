"""From the service's API to the device, and its answer back."""

import pytest

from integrations.simulators.gateway import Session
from tests.interop.site import DEV_EUI, LOW_ALARM, SERVERS, SESSION, SETUPS
from tests.support.sensor import Sensor
from tests.support.waiting import until

API_SETUPS = [setup for setup in SETUPS if setup.downlinks != "mqtt"]
#: 5.4 bar is 45 % of the range, which starts at 2,500 and has 10,000 steps.
THRESHOLD = {"raw": 7000}
RAW = {"command": "raw", "hex": "0102", "fPort": 7}


def steps(entry):
    return [change["state"] for change in entry["history"]]


def low_threshold(radio):
    return {"raw": radio.sensor.settings.alarms[0]["low_threshold"]["raw"]}


@pytest.mark.parametrize("setup", SETUPS, ids=str)
def test_a_downlink_is_followed_to_applied(site):
    radio = site.start().joined_sensor()
    entry = site.enqueue(LOW_ALARM)
    radio.uplink()
    assert {"queued", "sent", "applied"} <= set(steps(site.entry_in("applied", entry)))
    assert low_threshold(radio) == THRESHOLD
    assert site.server.queue(DEV_EUI) == []


@pytest.mark.parametrize("setup", SETUPS, ids=str)
def test_a_packet_that_is_too_large_fails(site):
    device = site.start().raw_device()
    device.radio.data_rate = 2
    (entry,) = site.view.command(RAW | {"hex": "00" * 116})
    until(lambda: site.server.queue(DEV_EUI) or site.view.states() == ["failed"])
    device.send(b"\x02")
    assert "too long" in site.entry_in("failed", entry)["reason"].replace("_", " ")
    assert device.inbox.empty()


@pytest.mark.parametrize("setup", SETUPS, ids=str)
def test_only_a_packet_that_the_server_does_not_have_yet_can_be_held_back(site):
    radio = site.start().joined_sensor()
    queued = site.enqueue(LOW_ALARM)
    (waiting,) = site.view.command(LOW_ALARM | {"low_threshold": {"value": 3}})
    for entry in (waiting, queued):
        site.api.post(f"/v1/devices/{DEV_EUI}/downlinks/{entry['id']}/cancel")
    assert site.server.queue(DEV_EUI) == [queued["base64"]]
    radio.uplink()
    site.entry_in("applied", queued)
    site.entry_in("cancelled", waiting)
    assert low_threshold(radio) == THRESHOLD


@pytest.mark.parametrize("setup", API_SETUPS, ids=str)
def test_a_downlink_for_a_device_that_the_server_does_not_know_fails(site):
    site.start().joined_sensor()
    site.server.delete_device(DEV_EUI)
    (entry,) = site.view.command(LOW_ALARM)
    cause = {"chirpstack": "does not know the device", "ttn": "device_not_found"}[site.setup.kind]
    assert cause in site.entry_in("failed", entry)["reason"]


@pytest.mark.parametrize("setup", [setup for setup in SETUPS if setup not in API_SETUPS], ids=str)
def test_over_mqtt_a_downlink_for_an_unknown_device_expires(site):
    site.start().joined_sensor()
    site.server.delete_device(DEV_EUI)
    (entry,) = site.view.command(LOW_ALARM, expires_in_s=5)
    assert "queued" in steps(site.entry_in("expired", entry))


@pytest.mark.parametrize("setup", API_SETUPS, ids=str)
def test_a_wrong_api_key_fails_the_downlink_and_is_not_shown(site):
    key = site.server.api_key[:-8] + "AAAAAAAA"
    site.start(api_key=key).joined_sensor()
    (entry,) = site.view.command(LOW_ALARM)
    entry = site.entry_in("failed", entry)
    assert key not in str(entry) + site.process.output
    assert site.server.queue(DEV_EUI) == []
    assert "401" in entry["reason"] or "UNAUTHENTICATED" in entry["reason"]


@pytest.mark.parametrize("setup", SETUPS, ids=str)
def test_downlinks_outlast_a_restart_of_the_server(site):
    radio = site.start().joined_sensor()
    queued = site.enqueue(LOW_ALARM)
    site.server.restart()
    assert site.gateway.reconnect()
    if site.setup.uplinks == "mqtt":
        site.wait_for_subscription()
    radio.uplink()
    site.entry_in("applied", queued)
    assert low_threshold(radio) == THRESHOLD

    following = site.enqueue(LOW_ALARM | {"channel": 3})
    radio.uplink()
    site.entry_in("applied", following)


@pytest.mark.parametrize("setup", SERVERS, ids=str)
def test_a_class_c_device_gets_its_downlink_without_an_uplink(site):
    radio = site.start().joined_sensor(class_c=True)
    (entry,) = site.view.command(LOW_ALARM)
    until(lambda: not radio.device.inbox.empty())
    radio.flush()
    site.entry_in("applied", entry)


@pytest.mark.parametrize(
    "setup", [setup for setup in SETUPS if setup.kind == "ttn" or setup in API_SETUPS], ids=str
)
def test_a_multicast_group_gets_its_downlink(site):
    server, device = site.server, site.start().joined_sensor(class_c=True).device
    device.groups.append(Session(*SESSION))
    group = server.add_multicast_group("lights", *SESSION, members=[DEV_EUI])
    address = {"server": server.kind, "device_id": group, "multicast": True}
    if server.kind == "ttn":
        address |= {"application_id": server.application_id, "gateways": [server.gateway_id]}
    site.api.put("/v1/devices/lights", {"address": address})
    Sensor(site.api, "lights").command(RAW)
    assert device.inbox.get(timeout=30)[:3] == (b"\x01\x02", 7, False)


@pytest.mark.parametrize("setup", SERVERS, ids=str)
def test_an_unconfirmed_downlink_is_transmitted(site):
    device = site.start().raw_device()
    entry = site.enqueue(RAW, confirmed=False)
    device.send(b"\x02")
    assert device.inbox.get(timeout=30)[:3] == (b"\x01\x02", 7, False)
    site.entry_in("transmitted", entry)


@pytest.mark.parametrize("setup", SERVERS, ids=str)
def test_a_reset_that_the_sensor_misses_fails_and_is_not_repeated(site):
    radio = site.start().joined_sensor()
    entry = site.enqueue({"command": "factory_reset"}, confirm=True)
    listeners, site.gateway.listeners = site.gateway.listeners, []
    radio.uplink()
    site.gateway.listeners = listeners
    radio.uplink()
    radio.uplink()
    assert site.frames(6)[-1]["data"]["type"] == "data"
    site.entry_in("failed", entry)
    assert site.server.queue(DEV_EUI) == []
