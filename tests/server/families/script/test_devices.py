"""A device whose codec is a script is a device like any other."""

import csv
import io
import json

import pytest
import sqlalchemy as sa

from integrations.json_records import Record
from integrations.scripts.sandbox import SANDBOX, Busy
from server.ingest.history_import import import_history
from server.ingest.redecoding import redecode_backlog
from server.store.tables import events
from tests.support import bodies
from tests.support.scripts import TANK, TANK_FRAME, decoder, giving
from tests.support.sensor import at

STEPS = decoder(
    "var last = context.pop() || 0; context.push(last + b[0]); return {data: {sum: last + b[0]}};"
)


@pytest.fixture
def tank(api, sensor):
    api.put("/v1/codecs/tank", {"script": TANK, "units": {"distance": "cm"}})
    sensor.put(codec="tank")
    return sensor


def using(sensor, script):
    sensor.api.put("/v1/codecs/own", {"script": script})
    sensor.put(codec="own")
    return sensor


def values(sensor):
    return {name: (latest["value"], latest["unit"]) for name, latest in sensor.state()["values"].items()}


def settle(service):
    list(redecode_backlog(service.store))


def test_a_frame_can_be_read_as_soon_as_it_is_answered(tank, api):
    assert tank.send(TANK_FRAME, f_port=10) == {"outcome": "stored", "device": tank.id, "event": 1}
    (event,) = tank.events()
    assert (event["type"], event["revision"], event["codec_version"], event["data"]) == (
        "data",
        1,
        1,
        {"distance": 300, "volts": 3.6},
    )
    assert values(tank) == {"battery": (3.6, "V"), "distance": (300, "cm"), "volts": (3.6, None)}
    assert tank.device()["family"] == "script"
    series = api.get(f"/v1/devices/{tank.id}/series?from=2026-03-01&to=2026-04-01")["series"]
    assert ("distance", "cm", [300]) in [(line["name"], line["unit"], line["values"]) for line in series]
    rows = csv.DictReader(io.StringIO(api.request("GET", "/v1/export").text.lstrip("\ufeff")))
    assert ("battery", "3.6", "V") in [(row["quantity"], row["value"], row["unit"]) for row in rows]


def test_a_limit_notifies_its_start_and_end(tank, notices):
    tank.put(limits=[{"name": "battery", "below": 3, "unit": "V"}])
    for frame in ("012cb4", "012c8c", "012cb4"):
        tank.send(frame, f_port=10)
    assert notices() == [("limit", True), ("limit", False)]


def test_raw_history_is_filled_in_and_a_fixed_script_decodes_it_again(api, service, sensor, notices):
    for frame in ("10", "20"):
        sensor.send(frame)
    using(sensor, giving("{tmp: b[0]}")).put(limits=[{"name": "temperature", "above": 1}])
    assert [(event["data"], event["revision"]) for event in sensor.events()] == [
        ({"tmp": 16}, 2),
        ({"tmp": 32}, 2),
    ]

    replaced = api.put("/v1/codecs/own", {"script": giving("{temperature: b[0] / 2}")})
    assert (replaced["version"], replaced["devices"]) == (2, 1)
    assert "/v1/codecs/own/redecode" in replaced["warnings"][0]
    assert [event["codec_version"] for event in sensor.events()] == [1, 1]
    assert api.post("/v1/codecs/own/redecode", status=202) == {"devices": 1}
    settle(service)
    assert [(event["data"], event["revision"], event["codec_version"]) for event in sensor.events()] == [
        ({"temperature": 8}, 3, 2),
        ({"temperature": 16}, 3, 2),
    ]
    assert values(sensor) == {"temperature": (16, None)}
    assert (sensor.active(), notices()) == (["limit"], [])


def test_decoding_again_gives_the_same_whatever_the_clock_says(api, sensor):
    using(sensor, giving("{at: new Date(), luck: Math.random()}")).send("01", minute=0)
    assert sensor.events()[0]["data"]["at"] == "2026-03-10T08:15:42.318Z"
    assert api.post(f"/v1/devices/{sensor.id}/redecode") == {"changed": 0}


def test_variables_reach_the_script_and_no_audit_or_output(tank, api, service):
    tank.send(TANK_FRAME, f_port=10)
    changed = tank.put(variables={"depth": "500", "key": "s3cret"})
    assert (changed["variables"]["depth"], "old variables" in changed["warnings"][-1]) == ("500", True)
    tank.send(TANK_FRAME, f_port=10)
    assert [event["data"].get("level") for event in tank.events()] == [None, 200]
    assert "s3cret" not in json.dumps([api.get("/v1/audit"), api.get("/v1/fleet"), tank.events()])
    api.put(f"/v1/devices/{tank.id}", {"variables": {"big": "x" * 20_000}}, status=400)


def test_each_device_has_its_own_context_which_survives_failures_and_retention(api, service, sensor):
    other = type(sensor)(api, "70b3d5e75e00a002")
    using(sensor, STEPS.replace("var last", "if (!b[0]) throw 1; var last"))
    other.put(codec="own")
    for frame in ("01", "00", "02", "04"):
        sensor.send(frame)
        other.send("0a")
    assert [(event["data"] or {}).get("sum") for event in sensor.events()] == [1, None, 3, 7]
    assert [event["context"] for event in other.events()] == [[10], [20], [30], [40]]
    with service.store.write() as connection:
        connection.execute(sa.delete(events).where(events.c.device == sensor.id, events.c.ordinal < 3))
    assert api.post(f"/v1/devices/{sensor.id}/redecode") == {"changed": 0}


def test_a_frame_that_overtakes_the_history_gets_its_context_afterwards(api, service, sensor):
    api.put("/v1/codecs/own", {"script": STEPS})
    for frame in ("01", "02"):
        sensor.send(frame)
    sensor.send("04", codec="own")
    settle(service)
    assert ([event["data"]["sum"] for event in sensor.events()], values(sensor)) == (
        [1, 3, 7],
        {"sum": (7, None)},
    )


def test_no_script_runs_while_a_transaction_is_open(tank, api, service, monkeypatch):
    held, call = [], SANDBOX.call

    def spy(*arguments, **options):
        held.append(service.store.engine.pool.checkedout() + service.store._readers.pool.checkedout())
        return call(*arguments, **options)

    monkeypatch.setattr(SANDBOX, "call", spy)
    tank.send(TANK_FRAME, f_port=10)
    tank.put(codec=None)
    tank.put(codec="tank")
    api.post(f"/v1/devices/{tank.id}/redecode")
    tank.command({"command": "encode", "data": {"interval": 5}})
    api.put("/v1/codecs/tank", {"script": TANK + "\n"})
    api.post("/v1/scripts/try", {"script": TANK, "device": tank.id})
    api.post("/v1/codecs/tank/decode", {"hex": TANK_FRAME, "fPort": 10, "device": tank.id})
    old = bodies.chirpstack_up(TANK_FRAME, f_port=10, f_cnt=1, time=at(-500))
    assert import_history(service.store, [Record(1, old)], None, print)["stored"] == 1
    assert [event["type"] for event in tank.events()] == ["data", "data"]
    assert (len(held) >= 9, set(held)) == (True, {0})


def test_frames_whose_script_is_busy_are_kept_and_evaluated_in_order_later(
    tank, api, service, notices, monkeypatch
):
    def busy(*_, **__):
        raise Busy

    tank.put(limits=[{"name": "battery", "below": 3}])
    with monkeypatch.context() as patch:
        patch.setattr(SANDBOX, "call", busy)
        for count, frame in enumerate(("012c8c", "012cb4")):
            body = bodies.chirpstack_up(frame, f_port=10, f_cnt=count, time=at(count))
            assert api.chirpstack(body, status=202)["outcome"] == "accepted"
        assert (tank.events(), api.chirpstack(body)["outcome"]) == ([], "repeat")
    settle(service)
    assert [(event["revision"], event["data"]["volts"]) for event in tank.events()] == [(1, 2.8), (1, 3.6)]
    assert notices() == [("limit", True), ("limit", False)]


def test_a_result_of_a_script_that_was_replaced_meanwhile_is_not_kept(api, service, sensor, monkeypatch):
    using(sensor, giving("{v: 1}"))
    call = SANDBOX.call

    def overtaken(*arguments, **options):
        monkeypatch.undo()
        api.put("/v1/codecs/own", {"script": giving("{v: 2}")})
        api.post("/v1/codecs/own/redecode", status=202)
        return call(*arguments, **options)

    monkeypatch.setattr(SANDBOX, "call", overtaken)
    sensor.send("01")
    assert [(event["data"], event["revision"]) for event in sensor.events()] == [({"v": 2}, 1)]


def test_frames_that_cannot_be_decoded_raise_a_condition(tank, notices):
    tank.send(TANK_FRAME, f_port=10)
    tank.send("00", f_port=9)
    assert (tank.events()[-1]["errors"], tank.active()) == (["unknown port 9"], [])
    assert tank.device()["warnings"] == ["its latest frame could not be decoded: unknown port 9"]
    tank.send("00", f_port=9)
    tank.send("00", f_port=9)
    tank.send(TANK_FRAME, f_port=10)
    assert (notices(), tank.device()["warnings"]) == ([("measurement", True), ("measurement", False)], [])


def test_a_late_frame_rolls_nothing_back_and_a_truncated_frame_gets_a_warning(tank):
    tank.send(TANK_FRAME, f_port=10, minute=5)
    tank.send("0064", f_port=10, minute=1)
    assert values(tank)["distance"] == (300, "cm")
    assert "missing bytes decide volts" in tank.events()[-1]["warnings"][-1]


def test_the_number_of_value_names_in_the_state_is_limited(sensor):
    using(sensor, giving("Object.fromEntries(Array.from({length: 300}, (_, n) => [b[0] + '_' + n, n]))"))
    sensor.send("01")
    sensor.send("02")
    assert (len(values(sensor)), "2_0" in values(sensor)) == (500, True)


def test_removing_a_script_loses_no_result_and_no_frame(tank, api):
    tank.send(TANK_FRAME, f_port=10)
    api.call("DELETE", "/v1/codecs/tank", status=204)
    tank.send(TANK_FRAME, f_port=10)
    api.post(f"/v1/devices/{tank.id}/redecode")
    first, second = tank.events()
    assert (first["data"]["distance"], "no codec named tank" in second["errors"][0]) == (300, True)
    assert tank.put(**tank.device())["codec"] == "tank"
    assert api.put("/v1/codecs/tank", {"script": TANK})["version"] == 2
    api.post(f"/v1/devices/{tank.id}/redecode")
    assert [event["type"] for event in tank.events()] == ["data", "data"]


def test_a_built_in_codec_takes_over_from_a_script(sensor):
    using(sensor, giving("{a: 1}")).send("080063")
    sensor.put(codec="gd20w")
    (event,) = sensor.events()
    assert (event["type"], "values" in event, sensor.state()["battery_percent"]) == ("keep_alive", False, 99)
