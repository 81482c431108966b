"""Expected values come from the tables of the application note, chapter 5."""

import json

import pytest

import codec
from codec.wdpro.framer import WdproFramer
from tests.codec.examples.wdpro import (
    ADDRESS,
    DOWNLINKS,
    PRO,
    PRO_SETTINGS,
    SERIAL,
    UPLINKS,
    frame,
    information,
    listing,
    status,
)
from tests.support.streams import check_framer


def read(payload, direction="uplink", **context):
    decoded = codec.decode("wdpro", payload, direction, context)
    assert codec.encode("wdpro", json.loads(json.dumps(decoded.data)), direction, context) == payload
    return decoded


def build(command, direction="downlink", **data):
    return codec.encode("wdpro", {"command": command, "ieee_address": ADDRESS, **data}, direction)


@pytest.mark.parametrize(
    ("name", "size"),
    {
        "status_changed": 0x6F,
        "counter_changed": 0x2D,
        "display_changed": 0x2F,
        "get_status": 0x6F,
        "empty_list": 0x0D,
        "get_transmitter_info": 0xA7,
        "pro_info": 0xB0,
        "get_receiver_info": 0x25,
        "reset_receiver": 0x0C,
        "get_counter": 0x2D,
        "get_display": 0x2F,
        "tower_result": 0x13,
        "release_tower": 0x13,
    }.items(),
)
def test_uplinks_have_the_published_sizes(name, size):
    assert len(UPLINKS[name]) == size + 6
    assert read(UPLINKS[name]).warnings == []


def test_status_notification():
    assert read(status()).data == {
        "type": "notification",
        "ieee_address": ADDRESS,
        "command": "status_changed",
        "sequence": 258,
        "time": "2023-11-14T22:13:20Z",
        "time_raw": 1_700_000_000,
        "time_plausible": True,
        "transmitter": {
            "model": "WDT-6LR-Z2-PRO",
            "minor_version": 255,
            "mode": "not_reported",
            "pro_major_version": 1,
            "pro_minor_version": 2,
        },
        "base_unit": {
            "model": "WDB-D80S-PRO",
            "major_version": 1,
            "minor_version": 3,
            "dip_switches_on": [0, 2],
        },
        "tower": {
            "red": "on",
            "amber": "flashing",
            "green": "off",
            "blue": "off",
            "white": "unused",
            "buzzer": "on",
        },
        "connection": "connected",
        "inputs": [True, *[False] * 6, True],
        "serial": {"sequence": 7, "hex": "414243", "text": "ABC"},
    }


@pytest.mark.parametrize(
    ("name", "offsets"),
    [
        ("status_changed", {"sequence": 18, "time_raw": 22, "transmitter.mode": 32, "base_unit.model": 37}),
        ("status_changed", {"tower.red": 47, "connection": 53, "inputs": 54, "serial.hex": 57}),
        ("get_status", {"time_raw": 22, "tower.red": 47, "tower.buzzer": 52}),
        ("counter_changed", {"time_raw": 22, "counter": 47}),
        ("get_counter", {"time_raw": 22, "counter": 47}),
        ("display_changed", {"time_raw": 22, "tower.red": 47}),
        ("list_transmitters", {"transmitter_count": 18, "transmitters[1].ieee_address": 29}),
        ("pro_info", {"user_name_hex": 18, "transmitter.mode": 141, "settings.extended_pan_id": 156}),
        ("pro_info", {"settings.radio_channels": 164, "pro_settings.input_format": 173}),
    ],
)
def test_field_offsets_match_patlites_sample_client(name, offsets):
    found = {field["name"]: field["offset"] for field in codec.explain("wdpro", UPLINKS[name]).fields}
    assert {key: found[key] for key in offsets} == offsets


def test_counters_and_displays():
    assert read(UPLINKS["counter_changed"]).data["counter"] == 123_456
    assert read(UPLINKS["get_counter"]).data["counter"] == 4_294_967_295
    shown = ["wired", "off", "on", "flashing", "triple_flash", "intermittent"]
    assert list(read(UPLINKS["display_changed"]).data["tower"].values()) == shown
    result = read(UPLINKS["tower_result"]).data
    assert (result["command"], result["control"]) == ("tower_result", "controlled")
    assert list(result["tower"].values())[:4] == ["wired_off", "wired_on", "off", "on"]
    assert read(UPLINKS["release_tower"]).data["control"] == "released"


def test_settings_of_transmitter_and_receiver():
    assert read(information()).data["pro_settings"] is None
    data = read(UPLINKS["pro_info"]).data
    assert list(data["settings"].values())[1:] == [
        [11, 15, 26],
        "flashing_medium",
        "amber",
        "buzzer",
        "on_request",
    ]
    assert list(data["pro_settings"].values()) == [
        *("wdt_lr", "extended", "inputs_and_tower", "medium", "other"),
        *(115200, 8, "odd", 2),
    ]
    receiver = read(UPLINKS["get_receiver_info"]).data
    assert list(receiver.values())[5:] == [
        [*range(11, 27)],
        1,
        4,
        "operating",
        "manual",
        "0011223344556677",
        15,
    ]


def test_unknown_codes_are_kept_and_cannot_be_mistaken_for_a_value():
    decoded = read(information(hardware=PRO, more=PRO_SETTINGS.replace("05 01", "05 07")))
    assert decoded.data["pro_settings"]["data_bits"] == "0x07"
    decoded = read(status(f"0301010101 00 09 00 {SERIAL}"))
    assert decoded.data["tower"]["red"] == 3
    assert decoded.warnings == ["tower.red: 0x03 is not a known code, and is kept as it is"]


def test_a_disconnected_transmitter_has_no_tower():
    data = read(status(f"0201010101 00 00 00 {SERIAL}")).data
    assert (data["connection"], data["tower"], data["inputs"], data["serial"]) == (
        "disconnected",
        None,
        None,
        None,
    )
    assert data["stale"]["tower"]["red"] == "on"
    assert "stale" not in read(UPLINKS["disconnected"]).data


def test_serial_input_is_cut_at_its_size():
    lights = "0101010101 00 09 00"
    assert read(status(f"{lights} 02 00 41" + "ff" * 59)).data["serial"] == {
        "sequence": 0,
        "hex": "41ff",
        "text": None,
    }
    assert read(status(f"{lights} 3c 00" + "41" * 60)).data["serial"]["text"] == "A" * 60
    assert read(status(f"{lights} 3b 00" + "41" * 60)).data["serial"]["padding"] == "41"
    with pytest.raises(codec.CodecError, match=r"serial\.length at byte 55: is 61, but must be 0 to 60"):
        read(status(f"{lights} 3d 00" + "41" * 60))


@pytest.mark.parametrize(
    ("seconds", "now", "time", "problem"),
    [
        (1_262_303_999, None, "2009-12-31T23:59:59Z", "before 2010"),
        (1_262_304_000, None, "2010-01-01T00:00:00Z", None),
        (4_102_444_800, None, "2100-01-01T00:00:00Z", None),
        (1_700_000_000, 1_700_000_000, "2023-11-14T22:13:20Z", None),
        (1_700_000_000, 1_699_999_999.5, "2023-11-14T22:13:20Z", "in the future"),
        (1_700_000_000_000, None, None, "after the year 9999"),
    ],
)
def test_time(seconds, now, time, problem):
    decoded = read(status(time=f"{seconds:016x}"), now=now)
    assert [decoded.data[key] for key in ("time", "time_raw", "time_plausible")] == [
        time,
        seconds,
        not problem,
    ]
    assert [problem in warning for warning in decoded.warnings] == ([True] if problem else [])


@pytest.mark.parametrize(
    ("raw", "name", "kept"),
    [
        (b"", None, False),
        ("ライン".encode(), "ライン", False),
        (b"\x83\x89\x83\x43\x83\x93", "ライン", True),
        (b"A" * 121, "A" * 121, False),
        (b"A\0left over", "A", True),
        (b"\x81", None, True),
    ],
)
def test_user_names_lose_no_bytes(raw, name, kept):
    data = read(information(raw)).data
    assert (data["user_name"], data.get("user_name_hex")) == (name, raw.hex() if kept else None)


def test_lists_hold_up_to_70():
    assert len(listing(70)) == 0x2C9 + 6
    last = read(listing(70)).data["transmitters"][69]
    assert last == {
        "ieee_address": "0000000000000046",
        "registration": "registered",
        "connection": "connected",
    }
    with pytest.raises(codec.CodecError, match="is 71, but must be 0 to 70"):
        read(listing(71))


@pytest.mark.parametrize(
    ("command", "good", "odd"), [("4010", 1, 0), ("9011", 1, 0), ("6001", 1, 0), ("2006", 0, 1)]
)
def test_success_depends_on_the_command(command, good, odd):
    assert read(frame("30", command, f"{good:02x}")).data["status"] == "ok"
    decoded = read(frame("30", command, f"{odd:02x}"))
    assert (decoded.data["status"], len(decoded.warnings)) == (odd, 1)


def test_errors_are_recognised_by_status_and_not_by_size():
    assert read(frame("30", "2002", "86")).data["status"] == "get_data_error"
    assert read(frame("30", "1234", "80")).data["status"] == "command_error"
    long = read(frame("30", "2009", "86" + "00" * 33))
    assert ("counter" in long.data, long.data["unparsed"], len(long.warnings)) == (False, "00" * 33, 1)
    with pytest.raises(codec.CodecError, match="too short"):
        read(frame("30", "2002", "00"))


def test_an_unknown_command_keeps_its_bytes():
    decoded = read(UPLINKS["unknown"])
    assert (decoded.data["command"], decoded.data["unparsed"]) == (0x2FFF, "c0ffee")
    assert decoded.warnings == ["command: 0x2FFF is not a known code, and is kept as it is"]


def test_the_wrong_direction_is_named():
    with pytest.raises(codec.CodecError, match="valid downlink"):
        read(DOWNLINKS["get_status"])
    with pytest.raises(codec.CodecError, match="valid uplink"):
        read(status(), "downlink")


ARGUMENTS = {
    "set_counter": {"counter": 123_456},
    "output_serial": {"serial": {"sequence": 5, "text": "OK\r"}},
    "control_tower": {
        "duration_s": 30,
        "tower": {
            "red": "on",
            "amber": "flashing",
            "green": "triple_flash",
            "blue": "off",
            "buzzer": "intermittent",
        },
    },
}


@pytest.mark.parametrize("command", sorted(DOWNLINKS.keys() - {"unknown"}))
def test_every_request_builds_from_what_its_schema_requires(command):
    data = {"command": command, **ARGUMENTS.get(command, {})}
    if "ieee_address" in codec.get("wdpro").commands()[command]["required"]:
        data["ieee_address"] = "00:25:5C:FF:FE:BA:BD:DC"
    assert codec.encode("wdpro", data) == DOWNLINKS[command]
    assert read(DOWNLINKS[command], "downlink").warnings == []


def test_the_list_request_and_minimal_uplinks():
    assert (
        codec.encode("wdpro", {"command": "list_transmitters"}).hex() == "58420100000b2000000000000000002003"
    )
    assert build("set_counter", "uplink") == UPLINKS["set_counter"]
    assert build("control_tower", "uplink", status="connection_unit_error") == UPLINKS["error"]
    built = build("status_changed", "uplink", time="2023-11-15T07:13:20+09:00", tower={"red": "on"})
    assert (built[22:30].hex(), built[47:]) == (
        "000000006553f100",
        bytes.fromhex("020101010100090000 00") + b"\xff" * 60,
    )
    assert len(build("output_serial", serial={"sequence": 255, "hex": "00" * 40})) == 0x36 + 6


@pytest.mark.parametrize(
    ("command", "direction", "data", "message"),
    [
        ("set_counter", "downlink", {"counter": 2**32}, "counter: must be 0 to 4294967295"),
        ("control_tower", "downlink", {"tower": {}, "duration_s": 256}, "must be 0 to 255 s"),
        ("control_tower", "downlink", {"tower": {"yellow": "on"}}, "tower.yellow: is not a known key"),
        ("control_tower", "downlink", {"tower": {"buzzer": "flashing"}}, "wired, off, on, intermittent"),
        ("output_serial", "downlink", {"serial": {"sequence": 0, "text": "A" * 41}}, "1 to 40"),
        ("output_serial", "downlink", {"serial": {"sequence": 0}}, "1 to 40"),
        ("output_serial", "downlink", {"serial": {"sequence": 0, "text": "é"}}, "ASCII"),
        ("output_serial", "downlink", {"serial": {"sequence": 0, "text": "A", "hex": "42"}}, "disagrees"),
        ("get_status", "downlink", {"ieee_address": "0011"}, "ieee_address: must be 8 bytes"),
        ("status_changed", "downlink", {}, "command: must be one of get_status"),
        ("status_changed", "uplink", {"tower": {"red": 1}}, "tower.red: must be one of unused"),
        ("status_changed", "uplink", {"time": "2020-01-01T00:00:00Z", "time_raw": 1}, "disagrees"),
        ("status_changed", "uplink", {"time": "2020-01-01T00:00:00"}, "with its zone"),
        ("status_changed", "uplink", {"connection": "disconnected", "tower": {}}, "must be null"),
        ("get_transmitter_info", "uplink", {"user_name": "ラ" * 41}, "123 bytes; the limit is 121"),
        ("get_transmitter_info", "uplink", {"user_name": "A", "user_name_hex": "42"}, "disagrees"),
    ],
)
def test_refusals_name_the_cause(command, direction, data, message):
    with pytest.raises(codec.CodecError, match=message):
        build(command, direction, **data)


@pytest.mark.parametrize(("direction", "frames"), [("uplink", UPLINKS), ("downlink", DOWNLINKS)])
def test_framer(direction, frames):
    check_framer(lambda: WdproFramer(direction), list(frames.values()))


def test_framer_skips_impossible_headers_at_once():
    framer = WdproFramer("uplink")
    noise = bytes.fromhex("5842010002ca30 58420100000a30") + DOWNLINKS["get_status"]
    assert framer.feed(noise + listing(70)) == [listing(70)]
    assert framer.discarded == len(noise)
