"""Packets of a script's encoder, and raw bytes."""

import pytest

from server.downlinks.network_reports import apply_step
from server.store.downlinks import find_downlink, save_downlink
from tests.support.commands import GET_MAIN
from tests.support.scripts import TANK

RAW = {"command": "raw", "hex": "FF 10", "fPort": 85}


@pytest.fixture
def tank(api, sensor):
    api.put("/v1/codecs/tank", {"script": TANK})
    sensor.put(codec="tank")
    return sensor


def report(service, entry, *steps):
    with service.store.write() as connection:
        stored = find_downlink(connection, entry["device"], entry["id"])
        for step in steps:
            apply_step(stored, step, step)
        save_downlink(connection, stored)
    return stored.state


@pytest.mark.parametrize(
    ("steps", "state"),
    [
        (["queued"], "queued"),
        (["queued", "sent"], "transmitted"),
        (["queued", "sent", "acknowledged"], "acknowledged"),
        (["acknowledged", "sent", "queued"], "acknowledged"),
        (["sent", "retrying", "sent"], "transmitted"),
        (["sent", "failed"], "failed"),
        (["failed", "sent"], "failed"),
        (["queued", "expired"], "expired"),
    ],
)
def test_only_the_network_moves_it_on(service, tank, steps, state):
    (entry,) = tank.command({"command": "encode", "data": {"interval": 300}})
    assert (entry["hex"], entry["fPort"], report(service, entry, *steps)) == ("01012c", 11, state)


def test_any_radio_device_takes_raw_bytes(api, sensor):
    sensor.send("00")
    assert list(api.get(f"/v1/devices/{sensor.id}/commands")["commands"]) == ["raw"]
    assert [(entry["hex"], entry["fPort"], entry["state"]) for entry in sensor.command(RAW)] == [
        ("ff10", 85, "waiting")
    ]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (RAW | {"fPort": 0}, "commands[0].fPort: must be 1 to 223"),
        ({"command": "raw", "hex": "01"}, "commands[0].fPort: is required"),
        (RAW | {"hex": "0g"}, "commands[0].hex"),
        (RAW | {"hex": "00" * 243}, "1 to 242"),
        ({"command": "encode", "data": {}}, "commands[0]: interval must be"),
        (GET_MAIN, "commands[0].command: must be"),
    ],
)
def test_a_packet_that_cannot_go_is_refused(tank, command, cause):
    assert cause in tank.command(command, status=422)["detail"]
    assert tank.downlinks() == []


def test_no_port_is_guessed_and_the_packet_is_read_back(api, sensor):
    script = """function Encode(port, data, variables) { return [Math.round(data.n * variables.k)]; }
    function decodeDownlink(input) { return {data: {n: input.bytes[0] / 2}}; }"""
    api.put("/v1/codecs/old", {"script": script})
    sensor.put(codec="old", variables={"k": 2})
    command = {"command": "encode", "data": {"n": 1.3}}
    assert "names no port" in sensor.command(command, status=422)["detail"]
    (entry,) = sensor.command(command | {"fPort": 4})
    assert (entry["hex"], entry["commands"]) == (
        "03",
        [{"command": "encode", "data": {"n": 1.5}, "fPort": 4}],
    )


def test_resending_sends_the_same_bytes(api, service, tank):
    (entry,) = tank.command({"command": "encode", "data": {"interval": 300}})
    report(service, entry, "sent")
    api.call("DELETE", "/v1/codecs/tank", status=204)
    (again,) = api.post(f"/v1/devices/{tank.id}/downlinks/{entry['id']}/resend", status=202)["downlinks"]
    assert (again["id"], again["hex"], again["state"]) == (2, "01012c", "waiting")


def test_raw_bytes_get_round_none_of_a_sensors_guards(sensor):
    sensor.introduce()
    raw = {"command": "raw", "fPort": 1}
    assert "confirm" in sensor.command(raw | {"hex": "0001"}, status=400)["detail"]
    (entry,) = sensor.command(raw | {"hex": "0104"})
    (tracked,) = sensor.command(GET_MAIN)
    assert tracked["transaction_id"] == 2
    assert "transaction ID 2" in sensor.command(raw | {"hex": "0204"}, status=409)["detail"]
    sensor.send("060120")
    assert ("drift" in entry["warnings"][0], sensor.states()) == (True, ["waiting", "waiting"])
