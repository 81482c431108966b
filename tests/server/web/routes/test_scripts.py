import pytest

from tests.support.scripts import TANK, TANK_FRAME, decoder, giving

PATH = "/v1/codecs/tank"


@pytest.fixture
def tank(api):
    return api.put(PATH, {"script": TANK, "title": "Tank", "units": {"distance": "cm"}})


def test_it_decodes_and_encodes_as_a_built_in_codec_does(api, tank):
    reply = api.post(f"{PATH}/decode", {"bytes": [1, 44, 180], "fPort": 10, "variables": {"depth": "500"}})
    assert (reply["data"], reply["warnings"]) == ({"distance": 300, "volts": 3.6, "level": 200}, [])
    assert api.post(f"{PATH}/decode", {"hex": "00", "fPort": 9}, status=422)["errors"] == ["unknown port 9"]
    batch = api.post(f"{PATH}/decode", {"hex": TANK_FRAME, "batch": [{"fPort": 10}, {"fPort": 9}]})["results"]
    assert ["errors" in result for result in batch] == [False, True]
    assert api.post(f"{PATH}/encode", {"data": {"interval": 300}, "fPort": 1, "variables": {}}) == {
        "hex": "01012c",
        "base64": "AQEs",
        "bytes": [1, 1, 44],
        "fPort": 11,
        "warnings": [],
    }
    api.post(f"{PATH}/encode", {"data": {}}, status=422)


def test_a_built_in_encoder_accepts_the_input_that_network_servers_pass(api):
    data = {"transaction_id": 1, "commands": [{"command": "get_main_config"}]}
    reply = api.post("/v1/codecs/gd20w/encode", {"data": data, "fPort": 5, "variables": {"a": "b"}})
    assert (reply["fPort"], reply["warnings"]) == (1, ["this device uses port 1, not port 5"])


def test_the_time_and_the_context_come_with_the_request(api):
    api.put(PATH, {"script": decoder("context.push(1); return {data: {at: input.recvTime}};")})
    reply = api.post(f"{PATH}/decode", {"hex": "00", "recvTime": "2026-03-10T13:00:00+01:00", "context": [0]})
    assert (reply["data"], reply["context"]) == ({"at": "2026-03-10T12:00:00.000Z"}, [0, 1])
    assert "recvTime" in api.post(f"{PATH}/decode", {"hex": "00", "recvTime": "noon"}, status=400)["detail"]


def test_an_explanation_is_the_result(api, tank):
    reply = api.post(f"{PATH}/explain", {"hex": TANK_FRAME, "fPort": 10})
    assert (reply["fields"], reply["values"]["distance"]) == ([], {"value": 300, "unit": "cm"})
    assert "no byte layout" in reply["warnings"][0]


def test_anonymous_callers_neither_see_nor_run_a_script(api, tank):
    reader, sender = api.new_token("read"), api.new_token("ingest")
    listed = [
        [listed["name"] for listed in api.get("/v1/codecs", token=token)["codecs"]]
        for token in (None, reader)
    ]
    assert ["tank" in names for names in listed] == [False, True]
    for token, status in ((None, 401), (sender, 403), (reader, 200)):
        api.get(PATH, token=token, status=status)
        api.post(f"{PATH}/decode", {"hex": TANK_FRAME, "fPort": 10}, token=token, status=status)


def test_each_change_is_a_version(api, tank):
    assert api.put(PATH, {"script": TANK})["version"] == 1
    changed = api.put("/v1/codecs/Tank", {"script": giving("{}")})
    assert (changed["title"], changed["units"], changed["can_encode"]) == ("Tank", {"distance": "cm"}, False)
    assert [version["version"] for version in changed["versions"]] == [2, 1]
    assert api.get(f"{PATH}/script?version=1")["script"] == TANK
    api.call("DELETE", PATH, status=204)
    for path in (PATH, f"{PATH}/script", f"{PATH}/script?version=1"):
        api.get(path, status=404)
    assert [entry["action"] for entry in api.get("/v1/audit?order=oldest")["audit"]] == [
        "codec.add",
        "codec.replace",
        "codec.remove",
    ]


@pytest.mark.parametrize(
    ("name", "script", "status", "cause"),
    [
        ("GD-20-W", TANK, 409, "built-in"),
        ("a b", TANK, 400, "name"),
        ("x", "\nfunction (", 422, "line 2: SyntaxError"),
        ("x", "var a = 1;", 422, "none of the functions"),
        ("x", "for (;;) {}", 422, "CPU time"),
        ("x", "a\0", 422, "NUL"),
        ("x", "/" * 600_000, 422, "the limit is"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unusable_script_is_not_stored(api, name, script, status, cause):
    assert cause in api.put(f"/v1/codecs/{name}", {"script": script}, status=status)["detail"]
    api.get("/v1/codecs/x", status=404)


def test_a_trial_shows_each_value_under_the_name_that_rules_refer_to(api):
    script = decoder("return {data: {T1: 327.67, fw: '1.2', probes: [{id: 3, depth: 40}]}};")
    values = {"T1": {"name": "temperature", "invalid": [327.67]}, "f*": {"ignore": True}}
    rules = {"values": values, "lists": {"probes": {"key": "id"}}}
    (result,) = api.post("/v1/scripts/try", {"script": script, "hex": "01", "rules": rules})["results"]
    assert [(found["name"], found["value"], found["reading"]) for found in result["found"]] == [
        ("T1", 327.67, "temperature"),
        ("fw", "1.2", None),
        ("probes.3.depth", 40, "probes.3.depth"),
    ]


def test_a_trial_shows_the_last_frames_and_stores_nothing(api, sensor):
    for frame in ("01", "02", "00"):
        sensor.send(frame)
    script = decoder("console.log('got', b); if (!b[0]) throw new Error('zero'); return {data: {n: b[0]}};")
    trial = api.post(
        "/v1/scripts/try", {"script": script, "device": sensor.id, "frames": 2, "units": {"n": "m"}}
    )
    assert [(result["values"], result["errors"], result["log"]) for result in trial["results"]] == [
        ({}, ["the script failed at line 3: Error: zero"], ["got [0]"]),
        ({"n": {"value": 2, "unit": "m"}}, [], ["got [2]"]),
    ]
    assert [event["type"] for event in sensor.events()] == ["raw"] * 3
