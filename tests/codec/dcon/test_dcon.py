"""Expected values are from the WDT-03 manual (sections in the comments) and ICP DAS's checksum examples."""

import jsonschema
import pytest

import codec
from codec.dcon.frames import ANY_LINE
from codec.schema import build

ON, OFF = True, False
ALL_CHANNELS = "D1.BB.AA.60.E0.24.1F.1C.FF.FF.84.FF.FF.FF"


def context_of(request, **context):
    return {"request": request and f"{request}\r".encode().hex(" "), **context}


def command(text, **context):
    return codec.decode("dcon", text.encode(), "downlink", context)


def reply(text, request=None, **context):
    return codec.decode("dcon", text.encode(), "uplink", context_of(request, **context))


def encode_reply(data, request=None):
    return codec.encode("dcon", data, "uplink", context_of(request))


def settings(baud, checksum):
    return {"baud": baud, "checksum_enabled": checksum}


# A request and its data, then the reply and its data. Chapter 4 comes first, then 1.10.5 to 1.10.10 and 5.
MANUAL = [
    ("%0102400600", "set_configuration", {"new_address": 2, **settings(9600, OFF)}, "!02", {"address": 2}),
    ("%0001400640", "set_configuration", {"new_address": 1, **settings(9600, ON)}, "!01", {"address": 1}),
    ("$012", "read_configuration", {}, "!01400600", settings(9600, OFF)),
    ("$022", "read_configuration", {}, "!02400700", settings(19200, OFF)),
    ("$015", "read_reset_status", {}, "!011", {"was_reset": True}),
    ("$015", "read_reset_status", {}, "!010", {"was_reset": False}),
    ("$016", "read_io", {}, "!050700", {"outputs": [ON, OFF, ON], "inputs": [ON] * 3}),
    ("$026", "read_io", {}, "!020000", {"outputs": [OFF, ON, OFF], "inputs": [OFF] * 3}),
    ("#010007", "set_outputs", {"outputs": [ON] * 3}, ">", {}),
    ("#011201", "set_output", {"channel": 2, "on": True}, ">", {}),
    ("#011200", "set_output", {"channel": 2, "on": False}, ">", {}),
    ("$01F", "read_firmware", {}, "!01A1.6", {"firmware": "A1.6"}),
    ("$02F", "read_firmware", {}, "!02A3.0", {"firmware": "A3.0"}),
    ("$01M", "read_name", {}, "!01WDT-03", {"name": "WDT-03"}),
    ("~010", "read_status", {}, "!0100", {"host_watchdog_tripped": False}),
    ("~010", "read_status", {}, "!0104", {"host_watchdog_tripped": True}),
    ("#0100FF", "set_outputs", {"outputs_raw": 255}, "!", {"error": "host_watchdog_tripped"}),
    ("~011", "reset_status", {}, "!01", {}),
    ("~012", "read_watchdog", {}, "!0100000", {"enabled": False, "timeout_s": 0}),
    ("~022", "read_watchdog", {}, "!021000A", {"enabled": True, "timeout_s": 0.3}),
    ("~0131000A", "set_watchdog", {"enabled": True, "timeout_s": 0.3}, "!01", {}),
    ("~014P", "read_power_on_outputs", {}, "!010000", {"outputs": [OFF] * 3}),
    ("~024S", "read_safe_outputs", {}, "!020700", {"outputs": [ON] * 3}),
    ("#010000", "set_outputs", {"outputs": [OFF] * 3}, ">", {}),
    ("~015P", "store_power_on_outputs", {}, "!01", {}),
    ("#02000F", "set_outputs", {"outputs": [ON] * 3, "outputs_raw": 15}, ">", {}),
    ("~025S", "store_safe_outputs", {}, "!02", {}),
    ("~01E019", "read_eeprom", {"eeprom_address": 0x19}, "!78", {"value": 0x78}),
    ("~01E10067", "write_eeprom", {"eeprom_address": 0, "value": 0x67}, "!01", {}),
    ("~01P119", "set_pwm", {"channel": 1, "duty_percent": 9.8}, "!01", {}),
    ("$01F", "read_firmware", {}, "!01A1.0", {"firmware": "A1.0"}),
    ("$016", "read_io", {}, "!000F00", {"outputs": [OFF] * 3, "inputs": [ON] * 3, "inputs_raw": 15}),
    ("~014P", "read_power_on_outputs", {}, "!010F00", {"outputs": [ON] * 3, "outputs_raw": 15}),
    ("~01E001", "read_eeprom", {"eeprom_address": 1}, "!FF", {"value": 0xFF}),
    ("~01E3", "enable_eeprom_writes", {}, "!01", {}),
    ("~01E10155", "write_eeprom", {"eeprom_address": 1, "value": 0x55}, "!01", {}),
    ("~01E2", "protect_eeprom", {}, "!01", {}),
    ("~01E001", "read_eeprom", {"eeprom_address": 1}, "!55", {"value": 0x55}),
    ("~01E002", "read_eeprom", {"eeprom_address": 2}, "!AA", {"value": 0xAA}),
    ("~01310064", "set_watchdog", {"enabled": True, "timeout_s": 3}, "!01", {}),
    ("$016", "read_io", {}, "!0F0F00", {"outputs_raw": 15, "inputs_raw": 15}),
    ("$016", "read_io", {}, "!010F0F00", {"address": 1, "outputs_raw": 15, "inputs_raw": 15}),
    ("$002", "read_configuration", {}, "!05400A40", {"address": 5, **settings(115200, ON)}),
]


@pytest.mark.parametrize(("request_text", "name", "arguments", "reply_text", "values"), MANUAL)
def test_the_manuals_exchanges_in_both_directions(request_text, name, arguments, reply_text, values):
    written = {"command": name, "address": int(request_text[1:3], 16), **arguments}
    assert command(f"{request_text}\r").data.items() >= written.items()
    assert codec.encode("dcon", written) == f"{request_text}\r".encode()
    jsonschema.validate(written, codec.get("dcon").commands()[name])

    answer = reply(f"{reply_text}\r", request_text).data
    assert answer.items() >= {"reply_to": name, **values}.items()
    assert ("error" in answer) == ("error" in values)
    assert encode_reply(values, request_text) == encode_reply(answer) == f"{reply_text}\r".encode()


def test_host_ok_has_no_address_and_no_reply():
    assert command("~**").data == {"command": "host_ok"}
    assert codec.encode("dcon", {"command": "host_ok"}, context={"checksum": True}) == b"~**D2\r"
    with pytest.raises(codec.CodecError, match="host_ok never gets a reply"):
        reply("!01", "~**")


@pytest.mark.parametrize("start", ["!01", ">01", "!", ">"])
def test_all_channels_follow_the_formulas(start):
    result = reply(start + ALL_CHANNELS, "~018")
    readings = result.data["readings"]
    volts = [reading["value"] for reading in readings[:4]]
    assert volts == pytest.approx([3.365, 5.012, 12.24, -11.756], abs=0.0005)
    assert [reading["value"] for reading in readings[4:]] == [
        None,
        36,
        31,
        28,
        None,
        None,
        5114,
        100,
        100,
        100,
    ]
    assert [reading["unit"] for reading in readings] == ["V"] * 5 + ["°C"] * 3 + ["rpm"] * 3 + ["%"] * 3
    assert [warning.split(":")[0] for warning in result.warnings] == ["rail_minus_5v", "fan_0", "fan_1"]
    assert encode_reply(result.data) == f"{start}{ALL_CHANNELS}\r".encode()


@pytest.mark.parametrize(
    ("channel", "byte", "value"),
    [
        *[("0", "D1", 3.3649), ("1", "BB", 5.0116), ("2", "AA", 12.24), ("3", "60", -11.7556)],
        *[("4", "E0", None), ("4", "28", -4.989), ("3", "FF", None), ("D", "FF", 100)],
        *[("5", "24", 36), ("6", "F6", -10), ("7", "80", -128), ("7", "7F", 127)],
        *[("A", "84", 5114), ("8", "00", None), ("9", "FF", None), ("9", "FE", 2657)],
    ],
)
def test_one_channel(channel, byte, value):
    for prefix in "!>":
        result = reply(prefix + byte, f"~017{channel}")
        assert result.data["readings"][0]["value"] == value
        assert bool(result.warnings) == (value is None)
    if value is not None:
        assert encode_reply({"readings": [{"value": value}]}, f"~017{channel}") == f"!{byte}\r".encode()


@pytest.mark.parametrize(("channel", "percent", "text"), [(0, 10, "019"), (1, 50, "17F"), (2, 90, "2E5")])
def test_duty_cycles_round_as_in_the_manual(channel, percent, text):
    data = {"command": "set_pwm", "address": 1, "channel": channel, "duty_percent": percent}
    built = codec.encode_with_warnings("dcon", data)
    assert built.payload == f"~01P{text}\r".encode()
    assert built.warnings == [f"duty_percent: rounded to {percent - 0.2} %"]


@pytest.mark.parametrize(
    "text", ["$012B7", "!01200600AA", "!01400600AC", "#0184", "$01MD2", "~**D2", "!0182", "?01A0"]
)
def test_published_checksums(text):
    assert build(ANY_LINE, {"text": text[:-2].encode()}, checksum=True) == f"{text}\r".encode()


def test_checksums_are_a_setting():
    assert command("$012B7", checksum=True).data["command"] == "read_configuration"
    other_module = reply("!01200600AA", "$012B7", checksum=True)
    assert other_module.data["baud"] == 9600
    assert other_module.warnings == ["module_type: is 0x20, but a WDT-03 is 0x40"]
    assert reply("!0182", "~011", checksum=True).data == {"reply_to": "reset_status", "address": 1}
    assert "may be a checksum" in reply("!0182").warnings[-1]
    with pytest.raises(codec.CodecError, match="checksum at byte 4: expected B7, found B8"):
        command("$012B8", checksum=True)
    with pytest.raises(codec.CodecError, match="checksum set to true"):
        command("$012B7")
    with pytest.raises(codec.CodecError, match="checksum set to false"):
        command("$012", checksum=True)


@pytest.mark.parametrize(
    ("text", "some_candidates"),
    [
        ("!01", {"reset_status", "read_eeprom", "read_channel"}),
        ("!020000", {"read_io", "read_safe_outputs"}),
        ("!01400600", {"read_configuration", "read_io"}),
        (">D1", {"read_channel"}),
    ],
)
def test_an_ambiguous_reply_warns_and_gives_no_values(text, some_candidates):
    result = reply(text)
    assert result.data.keys() == {"reply_to", "candidates", "text"}
    assert set(result.data["candidates"]) >= some_candidates
    assert "ambiguous without its request" in result.warnings[0]
    assert encode_reply(result.data) == f"{text}\r".encode()


@pytest.mark.parametrize(
    ("text", "name"),
    [("!011", "read_reset_status"), ("!01WDT-03", "read_name"), (f"!01{ALL_CHANNELS}", "read_all_channels")],
)
def test_a_reply_that_fits_one_command_needs_no_request(text, name):
    assert reply(text).data["reply_to"] == name


def test_refusal_replies():
    refusal = {"reply_to": "set_configuration", "error": "invalid_command", "address": 1}
    assert reply("?01", "%0102400700").data == refusal
    assert encode_reply({"error": "invalid_command"}, "%0102400700") == b"?01\r"
    assert reply("!").data == {"reply_to": None, "error": "host_watchdog_tripped"}


@pytest.mark.parametrize("text", ["~01P2E5", "~01P2E5\r\n", "~01P2E5\n", "\n~01P2E5\r", " ~01p2e5 "])
def test_typed_lines_are_built_canonically(text):
    assert codec.encode("dcon", command(text).data) == b"~01P2E5\r"


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("$01E102AA", "command at byte 3: must be one of"),  # a misprint in 1.10.9
        ("~013000", "timeout_raw at byte 5: must be 4 hex digits"),  # and one in 5.3
        ("~017E", "channel: must be 0 to 13"),
        ("#011301", "channel: must be 0 to 2"),
        ("~01E03F", "eeprom_address: must be 0 to 62"),
        ("%0101400B00", "baud at byte 7: is 0x0B"),
        ("$**", "address at byte 1"),
        ("~01**", "command at byte 3"),
        ("$012\r$012\r", "should end at byte 5"),
        ("!01", "valid uplink"),
    ],
)
def test_bad_commands(text, fault):
    with pytest.raises(codec.CodecError, match=fault):
        command(text)


@pytest.mark.parametrize(
    ("text", "request_text", "fault"),
    [
        ("!0F0F00", "~014S", "from module 0F, but the request is answered by module 01"),  # a misprint in 5.3
        ("!01", "%0102400600", "answered by module 02"),
        ("!", "~011", "not a reply to reset_status"),
        (f"!01{ALL_CHANNELS[:-3]}", "~018", r"readings\[13\]"),
        ("!01D1.BB.", None, "not any reply of a WDT-03"),
        ("!01", "$01X", "context.request: command at byte 3"),
        ("$012", None, "valid downlink"),
    ],
)
def test_bad_replies(text, request_text, fault):
    with pytest.raises(codec.CodecError, match=fault):
        reply(text, request_text)


@pytest.mark.parametrize(
    ("name", "fields", "text", "warning"),
    [
        ("set_watchdog", {"enabled": True, "timeout_s": 1966.05}, "~FF31FFFF", ""),
        ("set_watchdog", {"enabled": True, "timeout_s": 1}, "~FF310021", "rounded to 0.99 s"),
        ("set_watchdog", {"enabled": True, "timeout_s": 0}, "~FF310000", "may trip at once"),
        ("set_watchdog", {"enabled": False}, "~FF300000", ""),
        ("read_eeprom", {"eeprom_address": 0x19}, "~FFE019", ""),
        ("read_eeprom", {"eeprom_address": 0x1A}, "~FFE01A", "no byte above 0x19"),
        ("read_eeprom", {"eeprom_address": 0x3E}, "~FFE03E", "no byte above 0x19"),
        ("set_output", {"channel": 0, "on_raw": 0xFF}, "#FF10FF", ""),
    ],
)
def test_commands_at_their_limits(name, fields, text, warning):
    built = codec.encode_with_warnings("dcon", {"command": name, "address": 255, **fields})
    assert built.payload == f"{text}\r".encode()
    assert [warning in sentence for sentence in built.warnings] == [True] * bool(warning)
    assert codec.encode("dcon", command(text).data) == built.payload


@pytest.mark.parametrize(
    ("name", "fields", "fault"),
    [
        ("read_io", {"address": 256}, "address: must be 0 to 255"),
        ("set_watchdog", {"enabled": True, "timeout_s": 1966.06}, "must be 0 to 1966.05 s"),
        ("set_watchdog", {"enabled": True}, "timeout_s: is required"),
        ("set_watchdog", {"enabled": True, "timeout_s": 3, "timeout_raw": 10}, "timeout_s: disagrees"),
        ("set_outputs", {"outputs": [OFF] * 3, "outputs_raw": 15}, "outputs: disagrees"),
        ("set_outputs", {"outputs": [ON] * 4}, "3 items or fewer"),
        ("set_pwm", {"channel": 0, "duty_percent": 100.1}, "must be 0 to 100 %"),
        ("set_configuration", {"new_address": 1, **settings(300, OFF)}, "baud: must be one of 1200"),
        ("set_configuration", {"new_address": 1, **settings(9600, OFF), "reserved": 64}, "must leave 0x40"),
    ],
)
def test_commands_that_cannot_be_built(name, fields, fault):
    with pytest.raises(codec.CodecError, match=fault):
        codec.encode("dcon", {"command": name, "address": 1, **fields})


@pytest.mark.parametrize(
    ("data", "request_text", "fault"),
    [
        ({"readings": [{"raw": 1, "value": 3.3}]}, "~0170", "disagrees"),
        ({"readings": [{"value": 5}]}, "~0170", "must be 0.0 to 4.1055 V"),
        ({"readings": [{"channel": 1, "raw": 1}]}, "~0170", "channel: must be 0"),
        ({"error": "host_watchdog_tripped"}, "~011", "answers only set_outputs"),
        ({"reply_to": "read_name"}, "~011", "must be reset_status"),
        ({"text": "!01\r"}, None, "cannot hold"),
        ({}, None, "reply_to: is required"),
    ],
)
def test_replies_that_cannot_be_built(data, request_text, fault):
    with pytest.raises(codec.CodecError, match=fault):
        encode_reply(data, request_text)


def test_explanation_names_every_field():
    explained = codec.explain("dcon", b"~0131000A14\r", "downlink", {"checksum": True})
    names = ["delimiter", "address", "command", "enabled", "timeout_raw", "checksum", "end"]
    assert [field["name"] for field in explained.fields] == names
    assert explained.fields[4]["meaning"] == "0.3 s"


@pytest.mark.parametrize(
    ("request_text", "text", "expected"),
    [
        ("~017A", "!84", {"fan_2": (5114, "rpm")}),
        ("~0178", "!FF", {"fan_0": (None, "rpm")}),
        ("~010", "!0104", {"host_watchdog_tripped": (ON, None)}),
        ("~022", "!021000A", {"host_watchdog_enabled": (ON, None), "host_watchdog_timeout": (0.3, "s")}),
        (
            "$016",
            "!050600",
            {f"output_{channel}": (on, None) for channel, on in enumerate([ON, OFF, ON])}
            | {f"input_{channel}": (on, None) for channel, on in enumerate([OFF, ON, ON])},
        ),
        ("$016", "?01", {}),
        ("~024S", "!020700", {}),
        ("~01E019", "!78", {}),
        (None, "!050700", {}),
    ],
)
def test_quantities_hold_only_current_values(request_text, text, expected):
    found = codec.get("dcon").quantities(reply(text, request_text).data)
    assert {name: (item["value"], item["unit"]) for name, item in found.items()} == expected
