"""Retiring and deleting devices, and the audit trail."""

import pytest
import sqlalchemy as sa

from server.devices import deletion
from server.store.tables import metadata
from tests.support.commands import LOW_ALARM, MAIN
from tests.support.process import run
from tests.support.sensor import DATA, Sensor

LOW = "030000000bb8"


@pytest.fixture
def sensor(api):
    return Sensor(api).now().introduce()


def test_a_retired_device_keeps_its_history_and_has_no_flags_conditions_or_commands(
    api, sensor, notices, review
):
    sensor.send(LOW)
    sensor.command(LOW_ALARM)
    device = sensor.put(retired=True)
    assert (device["flags"], device["conditions"], device["state"]["alarms"], sensor.states()) == (
        [],
        [],
        [],
        ["cancelled"],
    )
    assert "retired" in sensor.command(LOW_ALARM, status=409)["detail"]
    api.put(f"/v1/devices/{sensor.id}/configuration", {"main": MAIN}, status=409)
    sensor.send("0400000040")
    review(3 * 86_400)
    counts = api.get("/v1/fleet")["counts"]
    assert {key: count for key, count in counts.items() if count} == {"all": 1, "retired": 1}
    assert (notices(), len(sensor.events())) == ([("process", True), ("process", False)], 4)

    sensor.put(retired=False)
    review()
    assert sensor.active() == ["process", "silent", "technical"]


def test_deleting_a_device_removes_all_of_its_history_and_no_other(
    service, api, sensor, notices, monkeypatch
):
    monkeypatch.setattr(deletion, "_BATCH_SIZE", 2)
    other = Sensor(api, "70b3d5e75e00a002").introduce()
    for frame in ("0100001254", LOW):
        sensor.send(frame)
    sensor.command(LOW_ALARM, headers={"Idempotency-Key": "a"})
    path = f"/v1/devices/{sensor.id}"
    api.get(f"{path}/series")
    assert "confirm=true" in api.call("DELETE", path, status=400)["detail"]
    api.call("DELETE", f"{path}?confirm=true", status=204)
    api.get(path, status=404)
    with service.store.read() as connection:
        left = [
            table.name
            for table in metadata.sorted_tables
            if "device" in table.c
            and connection.execute(sa.select(table).filter_by(device=sensor.id)).first()
        ]
    assert (sorted(left), len(other.events())) == (["audit", "outbox"], 2)
    assert notices() == [("process", True), ("process", False)]
    sensor.send(DATA)
    assert (len(sensor.events()), sensor.device()["channels"]) == (1, [])


def test_the_audit_trail_records_who_changed_what(service, api, sensor):
    token = api.new_token("operate")
    path = f"/v1/devices/{sensor.id}"
    change = {
        "name": "Bay 1",
        "channels": [{"channel": 0, "min": 0, "max": 8}],
        "limits": [{"name": "battery", "below": 30}],
    }
    for _ in range(2):
        api.put(path, change, token=token)
    api.put(f"{path}/configuration", {"main": MAIN, "dry_run": True})
    api.put(f"{path}/configuration", {"main": MAIN})
    api.put("/v1/limits", {"tag": "bay", "limits": change["limits"]})
    api.post("/v1/devices/import", data=f"id,name\n{sensor.id},Bay 2")
    run("token", "revoke", "operate", "--database", service.config.database_url, USER="ops")
    assert {entry["device_name"] for entry in api.get("/v1/audit")["audit"]} == {None, "Bay 2"}
    api.call("DELETE", f"{path}?confirm=true", status=204)

    trail = api.get("/v1/audit")["audit"]
    assert [(entry["action"], entry["by"]) for entry in trail if entry["by"] != "FIELDCODEC_TOKEN"] == [
        ("device.change", "operate"),
        ("token.revoke", "command line (ops)"),
    ]
    assert [entry["action"] for entry in api.get(f"/v1/audit?device={sensor.id}")["audit"]] == [
        "device.change",
        "downlink.request",
        "configuration.change",
        "device.change",
        "device.delete",
    ]
    details = trail[1]["details"]
    assert (details["name"], details["limits"]["to"]) == ({"from": None, "to": "Bay 1"}, change["limits"])
    assert (details["channel_0"]["from"]["max"], details["channel_0"]["to"]["max"]) == (12, 8)
    assert token not in str(trail)
    seen = {entry["action"] for entry in api.get("/v1/audit", token=api.new_token("read"))["audit"]}
    assert ("limits.change" in seen, "token.create" in seen) == (True, False)
