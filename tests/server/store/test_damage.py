"""A damaged row becomes an error event, is repaired where its frame survives, and stops nothing else."""

import json
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
import sqlalchemy as sa
from click.testing import CliRunner

from server.base import clock
from server.cli import main
from server.config import Config
from server.ingest.redecoding import mark_damaged_events, redecode_backlog
from server.service import Service
from server.store import repacking
from server.store.copying import back_up
from server.store.devices import ids_on_link, multicast_groups
from server.store.event_rows import event_of
from server.store.events import insert_events, latest_events
from server.store.outbox import oldest_entries
from server.store.prepared import is_document
from server.store.tables import dictionaries, events, metadata, patterns
from tests.support.api import ADMIN, Api
from tests.support.meter_history import PolledMeter
from tests.support.notices import waiting_notices
from tests.support.released import FIXTURES, as_released_in
from tests.support.scripts import giving
from tests.support.sensor import DATA, SCALED, Sensor, values
from tests.support.waiting import until

OTHER = "70b3d5e75e00a002"
#: For damage that PostgreSQL does not let in, and for cases in which the database makes no difference.
on_sqlite = pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)


def change(store, column, how, *where):
    """Change stored values behind the service's back, and empty the connections' caches."""
    (key,) = column.table.primary_key
    with store.write() as connection:
        for row_id, value in connection.execute(sa.select(key, column).where(*where)).all():
            connection.execute(sa.update(column.table).where(key == row_id).values({column: how(value)}))
    store.engine.dispose()
    store._readers.dispose()


def flip(index):
    def flipped(stored):
        changed = bytearray(stored)
        changed[index] ^= 0x10
        return bytes(changed)

    return flipped


def repair(store):
    list(mark_damaged_events(store))
    list(redecode_backlog(store))


def convert(store):
    for _ in range(2):
        list(repacking.Repacking(store).run())


def verify(service, *arguments):
    where = ["--data", str(service.config.data), "--database", service.config.database_url]
    result = CliRunner().invoke(main, ["verify", *where, *map(str, arguments)], catch_exceptions=False)
    return result.exit_code, result.output


def all_rows(store):
    with store.read() as connection:
        return str([connection.execute(sa.select(table)).all() for table in metadata.sorted_tables])


@pytest.fixture
def sensor(sensor):
    """A sensor whose events 3 to 5 are the manual's data frame."""
    sensor.introduce()
    for _ in range(3):
        sensor.send(DATA)
    return sensor


@pytest.fixture
def released(store_settings, monkeypatch, request):
    """Yield the service on a store of an earlier release."""
    monkeypatch.setattr(repacking, "_QUIET_S", 0)
    as_released_in(
        Config(**store_settings).database_url, FIXTURES / getattr(request, "param", "store-0010.db")
    )
    with closing((service := Service(Config(**store_settings), ADMIN)).store):
        yield service


def test_readers_go_on_past_a_damaged_event_until_it_is_repaired(service, api, sensor):
    waiting_notices(service, "all", types=["data", "error"])
    for minute in (10, 20):
        sensor.send(DATA, minute=minute)
    Sensor(api, OTHER).send(DATA, codec="gd20w")
    change(service.store, events.c.packed, lambda _: b"\xff" * 40, events.c.id == 6)

    def waiting():
        with service.store.read() as connection:
            entries = oldest_entries(connection, "all", [], 100)
        return [(entry.event.id, entry.event.type) for entry in entries if entry.event]

    def charted():
        return len(api.get(f"/v1/devices/{sensor.id}/series")["series"][0]["values"])

    assert waiting() == [(6, "error"), (7, "data"), (8, "data")]
    damaged = sensor.events()[5]
    assert damaged["errors"] == ["event 6 is damaged in the store: its result cannot be read"]
    assert (damaged["data"], damaged["hex"], charted()) == (None, DATA.lower(), 4)
    assert api.request("GET", "/v1/export", params={"device": sensor.id}).text.count("2.6304") == 4
    api.get(f"/v1/devices/{sensor.id}/trend")
    sensor.send(DATA, minute=9)  # A late frame has its neighbours replayed.
    status, output = verify(service)
    assert (status, output.splitlines()[0]) == (
        3,
        f"Repairable: event 6 of {sensor.id}: its result cannot be read",
    )

    repair(service.store)
    repaired = sensor.events()[5]
    assert (values(repaired), repaired["revision"], repaired["radio"]) == (SCALED, 2, None)
    assert "details are lost" in repaired["warnings"][0]
    assert (waiting()[-1], charted()) == ((6, "data"), 6)
    assert verify(service) == (0, "Checked 9 events. No damage.\n")


@on_sqlite
def test_a_running_output_delivers_past_a_damaged_event(service, api, receiver):
    output = {"name": "all", "kind": "webhook", "url": receiver.url, "types": ["data", "error"]}
    waiting_notices(service, **output)
    Sensor(api).introduce().send(DATA)
    Sensor(api, OTHER).send(DATA, codec="gd20w")
    change(service.store, events.c.packed, flip(20), events.c.id == 3)
    running = Service(Config(**dict(service.config) | {"outputs": [output]}), ADMIN)
    running.start()
    try:
        until(lambda: all(text in str(receiver.requests) for text in (OTHER, "2.6304")))
    finally:
        running.stop()


@on_sqlite
def test_no_changed_byte_gives_a_wrong_value(service, sensor):
    right = sensor.events()[3]
    with service.store.write() as connection:
        row = list(connection.execute(sa.select(events).where(events.c.id == 4)).one())
        place, noticed = events.c.keys().index("packed"), 0
        for index in range(len(packed := row[place])):
            event = event_of(connection, [*row[:place], flip(index)(packed), *row[place + 1 :]])
            assert event.view() == right or (event.type, event.data) == ("error", None)
            noticed += event.type == "error"
    assert noticed > len(packed) - 10  # A few bits of a deflate stream have no effect.


@on_sqlite
@pytest.mark.parametrize(
    ("column", "how"),
    [("payload", flip(4)), ("f_cnt", lambda count: count + 1), ("time", lambda time: time + 2**62)],
)
def test_a_damaged_frame_is_never_decoded(service, api, sensor, column, how):
    change(service.store, events.c[column], how, events.c.id == 4)
    for _ in range(2):
        assert [event["type"] for event in sensor.events()[2:]] == ["data", "error", "data"]
        assert "raw frame does not match" in sensor.events()[3]["errors"][0]
        api.get(f"/v1/devices/{sensor.id}/series")
        api.post(f"/v1/devices/{sensor.id}/redecode", {})
    assert verify(service)[0] == 4


@on_sqlite
def test_a_value_of_the_wrong_type_spoils_only_its_event(service, api, sensor):
    for column in ("ordinal", "f_port", "f_cnt", "revision", "codec", "place"):
        with service.store.write() as connection:
            right = connection.exec_driver_sql(f"SELECT {column} FROM events WHERE id = 4").scalar()
            connection.exec_driver_sql(f"UPDATE events SET {column} = x'ff41' WHERE id = 4")
        assert [event["type"] for event in sensor.events()[2:]] == ["data", "error", "data"], column
        assert len(api.get(f"/v1/devices/{sensor.id}/series")["series"][0]["values"]) == 2
        with service.store.write() as connection:
            connection.exec_driver_sql(f"UPDATE events SET {column} = ? WHERE id = 4", (right,))


@on_sqlite
def test_damaged_records_of_one_device_stop_nothing(service, api, sensor):
    waiting_notices(service, "all", types=["data", "condition"])
    sensor.put(name="Bay 1")
    sensor.send("08000a")  # A low battery.
    Sensor(api, OTHER).send(DATA, codec="gd20w")
    with service.store.write() as connection:
        for name in ("devices", "outbox", "conditions", "audit"):
            owner = "id" if name == "devices" else "device"
            for column in filter(is_document, metadata.tables[name].c):
                damage = f"UPDATE {name} SET {column.name} = '[x' WHERE {owner} = '{sensor.id}'"
                connection.exec_driver_sql(damage)
    assert f"Lost: devices {sensor.id}: limits cannot be read" in verify(service)[1]
    with service.store.read() as connection:
        assert oldest_entries(connection, "all", [], 100)[-1].event.device == OTHER
        assert multicast_groups(connection) == ids_on_link(connection, "hall") == []
    assert len(api.get("/v1/devices")["devices"]) == 2
    for path in ("fleet", "conditions", "leaks", "audit", "status"):
        api.get(f"/v1/{path}")
    assert OTHER in api.request("GET", "/v1/export").text

    for _ in range(2):
        sensor.send(DATA)
    assert sensor.events()[-1]["type"] == "data"
    (entry,) = [entry for entry in api.get("/v1/audit")["audit"] if entry["action"] == "device.damaged"]
    assert (entry["device"], "limits" in entry["details"]["emptied"]) == (sensor.id, True)
    assert sensor.conditions(kind="battery")[0]["cleared"]["reason"] == "its device's record was damaged"
    assert "Lost: devices" not in verify(service)[1]
    (warning,) = sensor.conditions(kind="configuration", active="true")
    assert "limits" in warning["message"]
    api.post(f"/v1/conditions/{warning['id']}/clear")
    sensor.send(DATA)
    assert sensor.conditions(kind="configuration", active="true") == []


def test_damage_to_the_result_alone_loses_nothing(service, sensor):
    right = sensor.events()
    change(service.store, events.c.packed, flip(-6), events.c.id == 3)
    change(service.store, events.c.type, lambda _: "dbta", events.c.id == 4)
    change(service.store, events.c.warnings, lambda _: 7, events.c.id == 5)
    if service.store.is_sqlite:
        with service.store.write() as connection:
            connection.exec_driver_sql("UPDATE events SET errors = CAST(x'5bff' AS TEXT) WHERE id = 5")
    assert [event["type"] for event in sensor.events()[2:]] == ["error"] * 3
    repair(service.store)
    assert sensor.events() == right[:2] + [event | {"revision": 2} for event in right[2:]]


@on_sqlite
def test_a_wired_frame_is_decoded_again_only_with_its_request(service, api):
    meter = PolledMeter(service.store)
    for second in range(3):
        meter.poll(clock.now() + second, [230.5, 231.5])
    meter.commit()
    right = api.events(meter.id)
    change(service.store, events.c.packed, flip(5), events.c.id == 1)
    change(service.store, events.c.packed, flip(0), events.c.id == 2)
    api.events(meter.id)
    repair(service.store)
    assert [event["data"] for event in api.events(meter.id)] == [right[0]["data"], None, right[2]["data"]]


@on_sqlite
def test_a_script_runs_again_on_a_surviving_frame_only(service, api):
    api.put("/v1/codecs/level", {"script": giving("{level: b[0]}")})
    sensor = Sensor(api)
    for frame in ("05", "06"):
        sensor.send(frame, codec="level")
    change(service.store, events.c.packed, lambda _: bytes(40))
    change(service.store, events.c.payload, flip(0), events.c.id == 2)
    api.post(f"/v1/devices/{sensor.id}/redecode", {})
    assert [event["data"] for event in sensor.events()] == [{"level": 5}, None]


@on_sqlite
def test_a_dictionary_has_a_spare_copy(service, sensor):
    right = sensor.events()
    change(service.store, dictionaries.c.content, flip(-30))
    assert sensor.events() == right
    assert verify(service)[0] == 3
    change(service.store, dictionaries.c.spare, flip(-30))
    assert {event["type"] for event in sensor.events()} == {"error"}
    repair(service.store)
    assert [event["data"] for event in sensor.events()] == [event["data"] for event in right]
    assert verify(service)[0] == 0


@on_sqlite
def test_a_running_service_restores_a_dictionary_that_it_uses(service, api, monkeypatch):
    monkeypatch.setattr("server.store.dictionaries._CHECK_EVERY_S", 0)
    sensor = Sensor(api)
    sensor.send(DATA, codec="gd20w")
    with service.store.write() as connection:
        connection.execute(sa.update(dictionaries).values(content=b"?", spare=b"?"))
    sensor.send(DATA)
    assert verify(service) == (0, "Checked 2 events. No damage.\n")


@pytest.mark.parametrize("store_settings", ["postgresql"], indirect=True)
def test_transactions_that_need_the_same_new_dictionaries_do_not_wait(service, api):
    Sensor(api).send(DATA)
    with service.store.write() as first, service.store.write() as second:
        (event,) = latest_events(first, Sensor(api).id, 1)
        for connection, kind in [(first, "a"), (second, "b"), (first, "b"), (second, "a")]:
            insert_events(connection, [replace(event, type=kind, data={kind: 1})])
    with service.store.read() as connection:
        stored = latest_events(connection, event.device, 4)
    assert [event.data for event in stored] == [{kind: 1} for kind in "abba"]


def test_nothing_of_a_deleted_device_stays_in_a_dictionary_or_the_file(service, api, sensor):
    api.put("/v1/codecs/tags", {"script": giving("{unit: 'Flat 7b', 'ac233fa1b2c3': 4711}")})
    Sensor(api, OTHER, "ttn").send("05", codec="tags")
    meter = PolledMeter(service.store)
    meter.poll(clock.now(), [230.5, 231.5])
    meter.commit()
    with service.store.read() as connection:
        stored = str(connection.execute(sa.select(dictionaries)).all())
        packed = connection.scalars(sa.select(events.c.packed)).all()
    network = sensor.events()[2]["network"]
    own = [sensor.id, OTHER, meter.id, network["dev_addr"], network["message_id"]]
    readings = ["2.6304", "4692", "PHOENIX", "230.5", "Flat 7b", "ac233f", ":4711"]
    assert [text for text in own + readings if text in stored] == []

    for device in (sensor.id, OTHER, meter.id):
        api.call("DELETE", f"/v1/devices/{device}?confirm=true", status=204)
    if service.store.is_sqlite:
        service.store.close()
        content = Path(service.store.location).read_bytes()
        assert not [part for part in (*packed, bytes.fromhex(DATA), b"PHOENIX") if part in content]


@on_sqlite
@pytest.mark.parametrize("how", ["missing", "cut short"])
def test_events_whose_old_dictionary_is_damaged_are_decoded_again(released, how):
    api = Api.in_process(released)
    right = api.events()
    if how == "missing":
        with released.store.write() as connection:
            connection.execute(sa.delete(patterns).where(patterns.c.kind.like("%gd20w data%")))
    change(
        released.store, patterns.c.sample, lambda sample: sample[:100], patterns.c.kind.like("%gd20w data%")
    )
    assert "data" not in {event["type"] for event in api.events()}
    assert verify(released)[0] == 3
    released.store.damaged_events.take_repairable()  # The conversion finds them by itself.
    convert(released.store)
    list(redecode_backlog(released.store))
    assert [event["data"] for event in api.events()] == [event["data"] for event in right]
    assert verify(released)[0] == 0


@pytest.mark.parametrize(
    ("store_settings", "released"),
    [
        *(("sqlite", path.name) for path in sorted(FIXTURES.glob("store-*.db"))),
        ("postgresql", "store-0010.db"),
    ],
    indirect=True,
)
def test_every_released_store_opens_whole_and_converts(released):
    api = Api.in_process(released)

    def shown():
        return json.dumps([api.events(device["id"]) for device in api.get("/v1/devices")["devices"]])

    before = shown()
    assert ("hex" in before, "damaged" in before) == (True, False)
    convert(released.store)
    assert shown() == before
    status, output = verify(released)
    assert (status, "no checksum" in output) == (0, False)
    with released.store.read() as connection:
        assert connection.execute(sa.select(patterns)).all() == []
    assert "packing" not in all_rows(released.store)


def test_old_dictionaries_stay_while_an_earlier_release_may_use_them(released, monkeypatch):
    monkeypatch.setattr(repacking, "_QUIET_S", 3600)
    convert(released.store)
    with released.store.read() as connection:
        assert bool(connection.execute(sa.select(patterns)).all()) != released.store.is_sqlite


def test_a_backup_keeps_damage_visible(service, sensor, tmp_path):
    change(service.store, events.c.payload, flip(4), events.c.id == 4)
    back_up(service.store, backup := tmp_path / "backup.db", {"file": "spool.db", "data": "data"})
    status, output = verify(service, backup)
    assert (status, output.splitlines()[0]) == (
        4,
        f"Lost: event 4 of {sensor.id}: its raw frame does not match its checksum",
    )


def verify_file(path):
    result = CliRunner().invoke(main, ["verify", str(path)], catch_exceptions=False)
    return result.exit_code, result.output


@pytest.mark.parametrize("name", ["store-0.1.db", "store-0010.db"])
def test_verify_leaves_a_file_of_an_earlier_release_unchanged(name, tmp_path):
    content = (FIXTURES / name).read_bytes()
    (path := tmp_path / "a?b.db").write_bytes(content)
    status, output = verify_file(path)
    assert (status, "have no checksum yet" in output) == (0, True)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], content)


@pytest.mark.parametrize(
    ("how", "status", "message"),
    [
        (lambda content: content[: len(content) // 2], 4, "the database is damaged"),
        (lambda content: content.replace(b'{"name":"hall"', b'{"name"?"hall"'), 4, "link cannot be read"),
        (lambda content: b"a text", 1, "is not a fieldcodec store"),
    ],
)
def test_verify_names_damage_outside_the_events(how, status, message, tmp_path):
    (path := tmp_path / "backup.db").write_bytes(how((FIXTURES / "store-0010.db").read_bytes()))
    found, output = verify_file(path)
    assert (found, message in output) == (status, True)
