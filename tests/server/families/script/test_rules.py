"""A codec's rules and its encoder file, from the request that stores them to a device's frames."""

import pytest
import sqlalchemy as sa

from server.base import clock
from server.store.events import latest_events
from server.store.tables import scripts
from tests.support.scripts import DECODER_FILE, ENCODER_FILE, decoder, giving
from tests.support.sensor import at, stamp

PATH = "/v1/codecs/own"
RENAME = {"values": {"t": {"name": "temperature", "unit": "°C", "invalid": [255]}}}


def using(sensor, script, limits=(), **settings):
    sensor.api.put(PATH, {"script": script} | settings)
    sensor.put(codec="own", limits=list(limits))
    return sensor


def details(service, sensor):
    with service.store.read() as connection:
        return latest_events(connection, sensor.id, 1)[0].details


def test_a_frost_limit_sees_decimal_text(sensor):
    using(sensor, giving("{temp: ['12.5', '-4.5'][b[0]]}")).send("00")
    sensor.put(limits=[{"name": "temp", "below": 0}])
    sensor.send("01")
    event = sensor.events()[-1]
    assert (event["data"]["temp"], event["values"]["temp"]["value"]) == ("-4.5", -4.5)
    assert sensor.active() == ["limit"]


@pytest.mark.parametrize("text", ["12.50", "1.0", "3", "28.5°C", "0.123456789", "007", "1.2.3"])
def test_a_limit_on_the_text_that_the_script_returns_works(sensor, text):
    using(sensor, giving(f"{{mode: b[0] ? '{text}' : '7'}}"), [{"name": "mode", "equals": text}])
    sensor.send("00")
    assert sensor.active() == []
    sensor.send("01")
    assert sensor.active() == ["limit"]


def test_a_batterys_level_does_not_trip_the_temperatures_limit(api, sensor):
    items = "[{measurementId: 7, measurementValue: 100}, {measurementId: 1, measurementValue: 21}]"
    script = decoder(f"var items = {items}; return {{data: {{messages: b[0] ? items.reverse() : items}}}};")
    rules = api.post("/v1/scripts/try", {"script": script, "hex": "00"})["suggested_rules"]
    using(sensor, script, [{"name": "messages.1", "above": 30}], rules=rules)
    for frame in ("01", "00"):
        sensor.send(frame)
    assert (sensor.state()["values"]["messages.1"]["value"], sensor.active()) == (21, [])


def test_a_marker_trips_no_limit(sensor):
    using(sensor, giving("{t: b[0]}"), [{"name": "temperature", "above": 30}], rules=RENAME).send("ff")
    (event,) = sensor.events()
    assert (event["data"], event["values"]) == ({"t": 255}, {"temperature": {"value": None, "unit": "°C"}})
    assert ("limit" in sensor.active(), "invalid" in event["warnings"][0]) == (False, True)


def test_only_a_frame_with_a_dated_sample_lists_its_readings(service, sensor):
    script = giving(f"{{t: 5, log: b[0] ? [{{at: '{stamp(-60)}', t: 25}}] : []}}")
    using(sensor, script, rules={"samples": {"log": {"time": "at"}}}).send("00")
    assert "_readings" not in details(service, sensor)
    sensor.send("01")
    assert details(service, sensor)["_readings"] == [
        ["t", 25, None, clock.from_datetime(at(-60))],
        ["t", 5, None, None],
    ]


def test_a_frame_with_too_many_names_keeps_those_of_its_limits(api, sensor):
    using(sensor, giving("{log: Array(600).fill(1), own: 1, tagged: 1}"), [{"name": "own", "above": 5}])
    sensor.put(tags={"line": "1"})
    api.put("/v1/limits", {"tag": "line=1", "limits": [{"name": "tagged", "above": 5}]})
    sensor.send("00")
    assert list(sensor.events()[0]["values"])[-3:] == ["log.497", "own", "tagged"]


def test_a_clock_request_gets_a_warning_until_its_port_is_ignored(api, sensor):
    using(sensor, decoder("if (!b[0]) throw 'short'; return {data: {t: b[0]}};")).send("01", f_port=202)
    assert "`ignore_ports`" in sensor.events()[0]["warnings"][0]
    api.put(PATH, {"rules": {"ignore_ports": [202]}})
    for frame in ("02", "00", "00", "00"):
        sensor.send(frame, f_port=202)
    api.post(f"/v1/devices/{sensor.id}/redecode")
    assert [
        (event["data"], event["values"], event["errors"], event["warnings"]) for event in sensor.events()
    ] == [(data, {}, [], []) for data in ({"t": 1}, {"t": 2}, None, None, None)]
    assert (sensor.state()["values"], sensor.active()) == ({}, [])


def test_rules_are_versioned_with_the_script(api):
    api.put(PATH, {"rules": RENAME}, status=400)
    changes = [
        {"script": giving("{}")},
        {"rules": RENAME},
        {"rules": RENAME},
        {"script": giving("[]")},
        {"rules": None},
    ]
    assert [api.put(PATH, change)["version"] for change in changes] == [1, 2, 2, 3, 4]
    assert [api.get(f"{PATH}/script?version={n}")["rules"] for n in (1, 2, 3, 4)] == [{}, RENAME, RENAME, {}]


def test_a_script_that_was_stored_before_rules_existed_has_none(api, service):
    source = giving("{stored: 'earlier'}")
    api.put(PATH, {"script": giving("{}")})
    with service.store.write() as connection:
        connection.execute(
            sa.update(scripts).values(digest="earlier", sources={"script": source, "others": {}})
        )
    described = api.put(PATH, {"script": source})
    assert (described["version"], described["rules"]) == (1, {})


@pytest.mark.parametrize(
    ("rules", "error"),
    [
        ({"value": {}}, "rules.value: is not a known key"),
        (
            {"values": {"t": {"invalid": [[1]]}}},
            "rules.values.t.invalid[0]: must be a number, text, true or false",
        ),
        ({"values": {"t": {"type": "float"}}}, "rules.values.t.type: must be 'number' or 'text'"),
        ({"values": {f"{n}*": {} for n in range(51)}}, "rules.values: at most 50 names may have a `*`"),
        ({"lists": {"items": {"value": "v"}}}, "rules.lists.items.key: is required"),
        ({"ignore_ports": [256]}, "rules.ignore_ports[0]: must be 0 to 255"),
    ],
)
def test_a_faulty_rule_is_refused_with_its_place(api, rules, error):
    assert api.put(PATH, {"script": giving("{}"), "rules": rules}, status=400)["errors"] == [error]


def test_a_decoder_and_an_encoder_each_keep_their_own_helper(api):
    assert api.put(PATH, {"script": DECODER_FILE, "encoder": ENCODER_FILE})["warnings"] == []
    assert api.put(PATH, {"script": DECODER_FILE + "\n"})["can_encode"] is True
    assert api.post(f"{PATH}/decode", {"hex": "01"})["data"] == {"relay": "on"}
    assert api.post(f"{PATH}/encode", {"data": {"relay": "on"}})["hex"] == "01"
    assert api.get(f"{PATH}/script")["encoder"] == ENCODER_FILE


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"script": ENCODER_FILE + DECODER_FILE}, "the script declares the function state twice"),
        ({"encoder": ENCODER_FILE + DECODER_FILE}, "the encoder declares the function state twice"),
        ({"script": ENCODER_FILE}, "version 1 had a decoder, and this one has none"),
        ({"encoder": None}, "version 1 had an encoder, and this one has none"),
    ],
)
def test_joined_files_and_a_lost_role_get_a_warning_in_the_trial_and_on_saving(api, change, warning):
    api.put(PATH, {"script": DECODER_FILE, "encoder": ENCODER_FILE})
    for reply in (api.post("/v1/scripts/try", change | {"codec": "own"}), api.put(PATH, change)):
        assert [text[: len(warning)] for text in reply["warnings"]] == [warning]


@pytest.mark.parametrize(
    ("encoder", "error"),
    [
        ("\nfunction (", "encoder: the script failed at line 2"),
        (DECODER_FILE, "encoder: the script has no function"),
    ],
)
def test_an_unusable_encoder_is_not_stored(api, encoder, error):
    assert api.put(PATH, {"script": DECODER_FILE, "encoder": encoder}, status=422)["detail"].startswith(error)
    api.get(PATH, status=404)
