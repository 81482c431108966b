import pytest
from jsonschema import Draft202012Validator

from tests.codec.gd20w_frames import DOWNLINKS
from tests.support.bodies import EUI
from tests.support.sensor import DATA, SCALED, values

DECODE, ENCODE = "/v1/codecs/gd20w/decode", "/v1/codecs/gd20w/encode"
CONTEXT = {"channels": [{"channel": 0, "min": 0, "max": 12, "unit": "bar"}]}
LOW_ALARM = {"command": "set_process_alarms", "channel": 0, "low_threshold": {"value": 3}}


@pytest.mark.parametrize(
    "frame",
    [
        {"hex": "0x01 04 00:12:54"},
        {"base64": "AQQAElQ="},
        {"base64": "AQQAElQ"},
        {"bytes": [1, 4, 0, 18, 84]},
    ],
)
def test_decode_takes_each_form_without_a_token(api, frame):
    assert api.post(DECODE, frame | {"fPort": 1, "context": CONTEXT}, token=None) == {
        "data": {
            "type": "data",
            "config_id": 4,
            "alarm_ongoing": False,
            "readings": [
                {
                    "channel": 0,
                    "raw": 4692,
                    "percent": 21.92,
                    "value": 2.6304,
                    "unit": "bar",
                    "measurand": None,
                }
            ],
        },
        "warnings": [],
    }


@pytest.mark.parametrize(
    ("body", "status", "fault"),
    [
        ({}, 400, "exactly one of hex, base64, bytes, text"),
        ({"hex": "080063", "base64": "CABj"}, 400, "exactly one"),
        ({"hex": "CABj"}, 400, "if the frame is base64, say so"),
        ({"base64": "08 00 6!"}, 400, "not valid base64"),
        ({"bytes": [256]}, 400, "bytes[0]"),
        ({"hex": "080063", "direction": "up"}, 400, "direction"),
        ({"hex": "080063", "fport": 1}, 400, "fport: is not a known key"),
        ([], 400, "JSON object"),
        ({"hex": "0800"}, 422, "byte 2"),
        ({"hex": ""}, 422, "empty"),
        ({"hex": "080063", "fPort": 0}, 422, "port 0"),
    ],
)
def test_a_bad_request_is_distinguished_from_a_bad_frame(api, body, status, fault):
    assert fault in api.post(DECODE, body, status=status)["errors"][0]


def test_another_port_gives_a_warning(api):
    assert "port 10" in api.post(DECODE, {"hex": "080063", "fPort": 10})["warnings"][0]


def test_an_unknown_codec_is_not_found(api):
    assert "gd20w" in api.post("/v1/codecs/gd21w/decode", {"hex": "00"}, status=404)["detail"]


def test_encode_gives_every_form_and_the_port(api):
    assert api.post(
        ENCODE, {"data": {"transaction_id": 1, "commands": [{"command": "get_main_config"}]}}
    ) == {
        "hex": DOWNLINKS["4.4.1"],
        "base64": "AQQ=",
        "bytes": [1, 4],
        "fPort": 1,
        "warnings": [],
    }


def test_encode_names_the_range_in_the_users_unit(api):
    data = {"transaction_id": 1, "commands": [LOW_ALARM | {"low_threshold": {"value": 13}}]}
    (error,) = api.post(ENCODE, {"data": data, "context": CONTEXT}, status=422)["errors"]
    assert "low_threshold" in error
    assert "0 to 12 bar" in error


def test_a_stored_device_supplies_the_context_to_those_who_may_read_it(api, sensor):
    sensor.introduce()
    assert values(api.post(DECODE, {"hex": DATA, "device": EUI.upper()})) == SCALED
    data = {"transaction_id": 1, "commands": [LOW_ALARM]}
    assert api.post(ENCODE, {"data": data, "device": EUI})["hex"] == "0120000000801388"

    api.post(DECODE, {"hex": DATA, "device": EUI}, token=None, status=401)
    api.post(DECODE, {"batch": [{"hex": DATA, "device": EUI}]}, token=api.new_token("ingest"), status=403)
    api.post(DECODE, {"hex": DATA, "device": "unknown"}, status=404)


def test_one_bad_item_does_not_fail_a_batch(api):
    batch = [{"hex": "0104001254"}, {"hex": "01"}, {"hex": "zz"}, {"hex": "0104", "direction": "downlink"}]
    results = api.post(DECODE, {"batch": batch, "context": CONTEXT})["results"]
    assert ["errors" in result for result in results] == [False, True, True, False]
    assert values(results[0]) == SCALED[:1]

    encoded = api.post(ENCODE, {"batch": [{"data": results[3]["data"]}, {"data": {}}]})["results"]
    assert [result.get("hex") for result in encoded] == ["0104", None]
    assert "1000" in api.post(DECODE, {"batch": [{}] * 1001}, status=400)["detail"]


def test_the_listed_schemas_accept_the_manuals_commands(api):
    listed = {codec["name"]: codec for codec in api.get("/v1/codecs", token=None)["codecs"]}
    schemas = listed["gd20w"]["commands"]
    batch = {"direction": "downlink", "batch": [{"hex": frame} for frame in DOWNLINKS.values()]}
    commands = [result["data"]["commands"][0] for result in api.post(DECODE, batch)["results"]]

    assert {command["command"] for command in commands} == set(schemas)
    for command in commands:
        Draft202012Validator(schemas[command["command"]]).validate(command)
    assert not Draft202012Validator(schemas["set_process_alarms"]).is_valid(LOW_ALARM | {"channel": 6})


@pytest.mark.parametrize("path", [DECODE, "/v1/webhooks/ttn"])
def test_nesting_and_numbers_are_limited(api, path):
    assert "64 levels" in api.post(path, data='{"a":' * 100_000, status=400)["detail"]
    api.post(path, data='{"fPort": NaN}', status=400)
