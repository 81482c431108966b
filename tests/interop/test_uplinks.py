"""From the gateway's packet to the service's API."""

import pytest

from integrations.simulators.gateway import Session
from tests.interop.site import DEV_EUI, SERVERS, SESSION, SETUPS
from tests.support.process import simulating
from tests.support.real_servers import GATEWAY_EUI
from tests.support.scripts import TANK, TANK_FRAME
from tests.support.sensor import DATA, IDENTIFICATION, RANGES, SCALED, values
from tests.support.waiting import until

UPLINK_SETUPS = [setup for setup in SETUPS if setup.downlinks != "webhook"]


def types(events):
    return [event["data"]["type"] for event in events]


@pytest.mark.parametrize("setup", UPLINK_SETUPS, ids=str)
def test_a_join_readings_an_alarm_a_retransmission_and_a_rejoin(site):
    radio = site.start().joined_sensor()
    introduction = ["identification", "extended_identification", "data"]
    events = site.frames(3)
    assert types(events) == introduction
    assert values(events[2])[:3] == [(6, "bar"), (120_020, "Pa"), (20, "°C")]
    assert [event["warnings"] for event in events] == [[], [], []]
    heard = {"rssi": -71, "snr": 9.5, "spreading_factor": 7, "bandwidth_hz": 125_000}
    assert events[2]["radio"].items() >= heard.items()
    assert GATEWAY_EUI in events[2]["radio"]["gateway"]
    assert site.view.device()["name"] == "bay-1"

    pressure = radio.sensor.channels[0]
    radio.sensor.settings.alarms[0]["low_threshold"] = {"raw": pressure.raw(5.4)}
    pressure.source = 4.8
    radio.uplink()
    assert values(site.frames(5)[4])[0] == (4.8, "bar")
    assert site.view.active() == ["process"]
    pressure.source = 6
    radio.uplink()
    site.frames(7)
    assert site.view.active() == []

    radio.sensor.report({"type": "keep_alive", "restarted": False, "battery_percent": 90})
    radio.flush()
    radio.device.repeat()
    pressure.source = 7.2
    until(radio.join)
    events = site.frames(11)
    assert types(events[3:]) == [*2 * ["process_alarm", "data"], "keep_alive", *introduction]
    assert [event["fCnt"] for event in events[-3:]] == [0, 1, 2]
    assert not any(event["late"] for event in events)
    assert site.view.state()["readings"][0]["value"] == 7.2


@pytest.mark.parametrize("setup", UPLINK_SETUPS, ids=str)
@pytest.mark.parametrize("restarts_at", [0, 1024])
def test_a_counter_that_starts_again_without_a_join(site, restarts_at):
    device = site.start().abp_device()
    device.session.f_cnt_up = 1254
    for frame in (IDENTIFICATION, RANGES, DATA):
        assert device.send(bytes.fromhex(frame), confirmed=True)
    assert values(site.frames(3)[2]) == SCALED
    device.repeat()  # With this setting, ChirpStack passes a retransmission on.

    device.activate(Session(*SESSION, f_cnt_up=restarts_at))
    for raw in ("1d4c", "2134", "251c"):  # 6, 7.2 and 8.4 bar
        device.send(bytes.fromhex(f"010000{raw}"))
    events = site.frames(6)
    assert [event["fCnt"] for event in events] == [1254, 1255, 1256, *range(restarts_at, restarts_at + 3)]
    assert site.view.state()["readings"][0]["value"] == 8.4


@pytest.mark.parametrize("setup", SERVERS, ids=str)
def test_a_device_with_a_script(site):
    site.start().api.put("/v1/codecs/tank", {"script": TANK})
    site.api.put(f"/v1/devices/{DEV_EUI}", {"codec": "tank"})
    device = site.abp_device()
    device.send(bytes.fromhex(TANK_FRAME), 10)
    assert until(lambda: site.frames(1)[0]["data"]) == {"distance": 300, "volts": 3.6}

    entry = site.enqueue({"command": "encode", "data": {"interval": 300}})
    device.send(bytes.fromhex(TANK_FRAME), 10)
    assert device.inbox.get(timeout=30)[:2] == (bytes.fromhex("01012c"), 11)
    site.entry_in("transmitted", entry)
    device.send(bytes.fromhex(TANK_FRAME), 10)
    site.entry_in("acknowledged", entry)


@pytest.mark.parametrize("setup", SERVERS, ids=str)
def test_the_command_joins_once_its_printed_values_are_registered(site, tmp_path):
    site.start().server.add_gateway("0200000000000002")
    address = f"127.0.0.1:{site.server.udp_port}"
    arguments = ("gateway", "--server", address, "--gateway-eui", "0200000000000002", "--sensors", 2)
    with simulating(tmp_path, *arguments, ready="got no join accept") as (printed, _):
        facts = {line.split()[0]: line.split()[1:] for line in printed.read_text().splitlines()}
        for dev_eui in facts["DevEUI"]:
            site.server.add_device(dev_eui, app_key=facts["AppKey"][0])

        def pressures():
            states = [device["state"] for device in site.api.get("/v1/devices")["devices"]]
            return [reading["value"] for state in states for reading in state.get("readings", [])[:1]]

        until(lambda: pressures() == [6, 6], 90)
