"""Searching the fleet, and each device's flags."""

import pytest
import sqlalchemy as sa

from server.base import clock
from server.store import device_counts, fleet_tables
from server.store.devices import ids_with_tag
from tests.support.sensor import DATA, Sensor

LOW_ALARM = "030000000c80"


def present_sensor(api, number, hours_ago=0, **settings):
    sensor = Sensor(api, f"70b3d5e75e00{number:04x}").now(hours_ago)
    sensor.put(**settings)
    return sensor


@pytest.fixture
def fleet(api):
    present_sensor(api, 1, name="Alpha 100%", tags={"zone": "north"}).introduce().send("0100" + DATA[4:])
    present_sensor(api, 2, name="bravo", tags={"zone": "northeast"}, codec="gd20w").send(DATA)
    present_sensor(api, 3, hours_ago=26, name="Charlie").introduce()
    present_sensor(api, 4, name="Übergabe").introduce().send(LOW_ALARM)
    present_sensor(api, 5, name="echo").send(DATA)
    present_sensor(api, 6, name="Foxtrot").introduce().send(DATA)  # It runs another config ID.


def names(api, **query):
    return [device["name"] for device in api.get("/v1/fleet", params=query)["devices"]]


def test_devices_that_need_attention_come_first_and_each_filter_agrees_with_the_flags(api, fleet):
    page = api.get("/v1/fleet")
    flags = {device["name"]: device["flags"] for device in page["devices"]}
    assert list(flags.items()) == [
        ("Übergabe", ["alarm"]),
        ("Charlie", ["silent"]),
        ("bravo", ["no_range"]),
        ("echo", ["no_codec"]),
        ("Foxtrot", ["drift"]),
        ("Alpha 100%", []),
    ]
    assert page["counts"] == {
        "all": 6,
        "alarm": 1,
        "leak": 0,
        "silent": 1,
        "no_range": 1,
        "no_codec": 1,
        "drift": 1,
        "never_heard": 0,
        "retired": 0,
        "severity_alarm": 1,
        "severity_warning": 1,
    }
    for flag in ("alarm", "silent", "no_range", "no_codec", "drift"):
        assert names(api, flag=flag) == [name for name in flags if flag in flags[name]]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({"q": "ÜBER"}, ["Übergabe"]),
        ({"q": "5E-00-00-03"}, ["Charlie"]),
        ({"q": "north BRAVO"}, ["bravo"]),
        ({"q": "%"}, ["Alpha 100%"]),
        ({"tag": "zone=north"}, ["Alpha 100%"]),
        ({"tag": "zone", "codec": "gd20w"}, ["bravo", "Alpha 100%"]),
        ({"codec": "dcon"}, []),
        ({"sort": "name", "offset": 1, "limit": 2}, ["bravo", "Charlie"]),
        ({"sort": "last_seen", "limit": 1}, ["Charlie"]),
    ],
)
def test_search(api, fleet, query, expected):
    assert names(api, **query) == expected


def test_a_known_reporting_period_shows_silence_sooner(api):
    sensor = present_sensor(api, 1, hours_ago=2).introduce()
    assert sensor.device()["flags"] == []
    periods = {"measurement_period_s": 600, "alarm_measurement_period_s": 60}
    multipliers = {"transmission_multiplier": 2, "alarm_transmission_multiplier": 1}
    (entry,) = sensor.command({"command": "set_main_config", **periods, **multipliers})
    sensor.answer(entry)
    assert sensor.device()["flags"] == ["silent"]
    assert api.get("/v1/fleet?flag=silent")["total"] == 1


def test_a_bad_query_is_named(api):
    assert api.get("/v1/fleet?flag=loud", status=400)["detail"].startswith("flag")


def test_events_can_be_paged_newest_first(api, sensor):
    sensor.introduce().send(DATA)
    path = f"/v1/devices/{sensor.id}/events?order=newest&limit=2"
    first = api.get(path)
    second = api.get(f"{path}&after={first['next']}")
    assert (first["events"] + second["events"], second["next"]) == (sensor.events()[::-1], None)


def test_a_token_can_look_up_its_own_rights(api):
    assert api.get("/v1/me", token=api.new_token("operate")) == {
        "name": "operate",
        "scopes": ["read", "operate"],
    }


def test_numbers_in_names_sort_and_match_naturally(api):
    names = ["Bay 2 breaker", "Bay 3", "Bay 03 busbar", "Bay 10", "Bay 13 panel 3", "Bay 30"]
    rows = [f"70b3d5e75e00a03{at},{name},Site=North" for at, name in enumerate(reversed(names))]
    api.post("/v1/devices/import", data="\n".join(["id,name,tags", *rows, "x,Zone,bay=3"]))

    def found(q):
        return [device["name"] for device in api.get("/v1/fleet", params={"q": q, "sort": "name"})["devices"]]

    assert found("") == [*names, "Zone"]
    assert found("bay 3") == ["Bay 3", "Bay 03 busbar", "Zone"]
    assert found("busbar 3") == ["Bay 03 busbar"]
    assert found("70 B3 D5 E7 5E 00 A0 30") == ["Bay 30"]
    assert api.get("/v1/tags")["tags"]["Site"] == [
        {"value": "North", "devices": 6, "attention": 0, "alarm": 0, "no_values": 6}
    ]


def test_the_index_follows_every_change(api, service, fleet, review, monkeypatch):
    def check():
        shown = api.get("/v1/devices")["devices"]
        page = api.get("/v1/fleet")
        assert page["total"] == len(page["devices"]) == len(shown)
        for flag in ("alarm", "silent", "no_range", "no_codec", "drift", "never_heard"):
            flagged = {device["name"] for device in shown if flag in device["flags"]}
            assert (page["counts"][flag], set(names(api, flag=flag))) == (len(flagged), flagged)
        sensors = [device for device in shown if device["codec"] and not device["retired"]]
        assert api.caught_up("/v1/leaks")["total"] == len(sensors)
        return [device["name"] for device in page["devices"]]

    check()
    present_sensor(api, 2, name="Renamed")
    present_sensor(api, 6, retired=True)
    present_sensor(api, 7, name="New", codec="gd20w")
    api.call("DELETE", "/v1/devices/70b3d5e75e000005?confirm=true", status=204)
    assert check() == ["Übergabe", "Charlie", "Renamed", "New", "Alpha 100%", "Foxtrot"]
    assert [names(api, q=text) for text in ("bravo", "rename", "echo", 'a"b*')] == [[], ["Renamed"], [], []]

    now = clock.now
    monkeypatch.setattr(clock, "now", lambda: now() + 2 * clock.DAY)
    before_the_timer = check()
    review()
    assert check() == before_the_timer == ["Übergabe", "Alpha 100%", "Charlie", "Renamed", "New", "Foxtrot"]

    def rows():
        with service.store.read() as connection:
            return len(connection.execute(fleet_tables.device_counts.select()).all())

    unfolded = rows()
    monkeypatch.setattr(device_counts, "_MIN_ROWS_TO_MERGE", 1)
    list(device_counts.merge_device_counts(service.store))
    assert rows() <= 6 < unfolded
    check()


def test_merging_the_counts_does_not_load_their_rows(service):
    counts = fleet_tables.device_counts
    flags = {column.name: False for column in counts.c if column.type.python_type is bool}
    changes = [("gd20w", 1), ("gd20w", 1), ("gd20w", -1), (None, 1), ("gone", 1), ("gone", -1)] * 100
    with service.store.write() as connection:
        connection.execute(counts.insert(), [flags | {"codec": c, "devices": n} for c, n in changes])
    loaded = []

    def note_rows(_connection, cursor, *_):
        if service.store.is_sqlite:
            cursor.row_factory = lambda _, row: loaded.append(row) or row
        elif cursor.description:
            loaded.extend(range(cursor.rowcount))

    sa.event.listen(service.store.engine, "after_cursor_execute", note_rows)
    list(device_counts.merge_device_counts(service.store))
    assert 0 < len(loaded) < 10
    with service.store.read() as connection:
        merged = connection.execute(sa.select(counts.c.codec, counts.c.devices)).all()
    assert sorted(merged, key=str) == [("gd20w", 100), (None, 100)]


def test_the_devices_of_a_tag_are_found_on_all_pages(service, api, monkeypatch):
    monkeypatch.setattr("server.store.devices._PAGE_SIZE", 2)
    for device_id, site in zip("abcde", ["north", "North", "south", "north", "north"], strict=True):
        api.put(f"/v1/devices/{device_id}", {"tags": {"site": site}})
    with service.store.read() as connection:
        assert ids_with_tag(connection, "site=north") == ["a", "d", "e"]
