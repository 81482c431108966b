"""Expected values are from Wisco's DL2200 protocol description, with its "..." filled in."""

import jsonschema
import pytest

import codec

ON, OFF = True, False
MIDDLE = [number + 0.5 for number in range(22)]
DECIMAL = {"decimal_station": True}
WRITE = {"command": "write_digital_outputs", "digital_outputs": [OFF, ON, ON, OFF]}
ANALOG = ",".join(map(str, [21.57, *MIDDLE, 8.21]))
EVERYTHING = f"ALL>AI,{ANALOG};DI,1,0,0,1;DO,0,1,1,1;CT,15.57;"


def decode(text, direction="uplink", **context):
    return codec.decode("wisco", text.encode(), direction, context)


@pytest.mark.parametrize(
    ("frame", "data"),
    [
        (bytes.fromhex("23 30 30 52 41 49 0D"), {"command": "read_analog_inputs", "station": 0}),
        (b"#00RDI\r", {"command": "read_digital_inputs", "station": 0}),
        (b"#00RDO\r", {"command": "read_digital_outputs", "station": 0}),
        (b"#00RCT\r", {"command": "read_counter", "station": 0}),
        (b"#FERAL\r", {"command": "read_all", "station": 254}),
        (b"#11WDO=0,1,1,0\r", {**WRITE, "station": 17}),
    ],
)
def test_commands(frame, data):
    assert codec.decode("wisco", frame, "downlink").data == data
    assert codec.encode("wisco", data) == frame
    jsonschema.validate(data, codec.get("wisco").commands()[data["command"]])


@pytest.mark.parametrize("text", ["#11WDO= 0,1,1,0 \r", "#11WDO0,1,1,0\r\n", "\n# 11 wdo = 0 , 1, 1, 0"])
def test_every_format_of_a_write(text):
    data = decode(text, "downlink", **DECIMAL).data
    assert data == {**WRITE, "station": 11}
    assert codec.encode("wisco", data, context=DECIMAL) == b"#11WDO=0,1,1,0\r"


def test_station_limits():
    read = {"command": "read_all"}
    assert codec.encode("wisco", {**read, "station": 10}) == b"#0ARAL\r"
    assert codec.encode("wisco", {**read, "station": 99}, context=DECIMAL) == b"#99RAL\r"
    with pytest.raises(codec.CodecError, match="station: must be 0 to 99 to fit 2 decimal digits"):
        codec.encode("wisco", {**read, "station": 100}, context=DECIMAL)
    with pytest.raises(codec.CodecError, match="station: must be 0 to 254"):
        codec.encode("wisco", {**read, "station": 255})
    with pytest.raises(codec.CodecError, match="must be 2 decimal digits"):
        decode("#0ARAL", "downlink", **DECIMAL)


@pytest.mark.parametrize(
    ("text", "command", "values"),
    [
        (
            f"AI>50.58, 1.8, {str(MIDDLE[1:])[1:-1]}, 11.8 ",
            "RAI",
            {"analog_inputs": [50.58, 1.8, *MIDDLE[1:], 11.8]},
        ),
        ("DI>0010", "RDI", {"digital_inputs": [OFF, OFF, ON, OFF]}),
        ("DI>1010", "RDI", {"digital_inputs": [ON, OFF, ON, OFF]}),
        ("DO>0101", "RDO", {"digital_outputs": [OFF, ON, OFF, ON]}),
        ("CT>15.8 ", "RCT", {"counter": 15.8}),
        ("CT>4294967295", "RCT", {"counter": 4294967295}),
        ("CT>-0.00001", "RCT", {"counter": -1e-5}),
        ("DO>OK", "WDO=0,1,1,0", {}),
    ],
)
def test_replies(text, command, values):
    request = f"#00{command}\r"
    result = decode(f"{text}\r")
    assert result.data == {"reply_to": decode(request, "downlink").data["command"], **values}
    assert result.warnings == []
    canonical = f"{text}\r".replace(" ", "").encode()
    assert codec.encode("wisco", result.data, "uplink") == canonical
    assert codec.encode("wisco", values, "uplink", {"request": request.encode().hex()}) == canonical


@pytest.mark.parametrize(
    "text",
    [
        EVERYTHING,
        f"ALL> AI, {ANALOG.replace(',', ', ')}; DI, 1, 0, 0, 1; DO, 0, 1, 1, 1; CT, 15.57; \r",
        EVERYTHING.replace("ALL>", "AI>"),
        EVERYTHING.replace("ALL>AI,", "AI>"),
        f"AI>{ANALOG};1001;0,1,1,1;15.57,;",
    ],
)
def test_every_format_of_the_read_all_reply(text):
    data = decode(text).data
    assert data == {
        "reply_to": "read_all",
        "analog_inputs": [21.57, *MIDDLE, 8.21],
        "digital_inputs": [ON, OFF, OFF, ON],
        "digital_outputs": [OFF, ON, ON, ON],
        "counter": 15.57,
    }
    assert codec.encode("wisco", data, "uplink") == f"{EVERYTHING}\r".encode()


@pytest.mark.parametrize(
    ("code", "name"),
    [
        (1, "illegal_function"),
        (2, "illegal_data_address"),
        (3, "illegal_data_value"),
        (4, "invalid_data_frame"),
        (5, "checksum_error"),
        (6, "invalid_number_of_bytes"),
    ],
)
def test_errors(code, name):
    result = decode(f"ERR = {code}", request="#00RAL")
    assert result.data == {"reply_to": "read_all", "error": name, "error_code": code}
    assert "refused" in result.warnings[0]
    for data in ({"error": name}, {"error_code": code}, result.data):
        assert codec.encode("wisco", data, "uplink") == b"ERR=%d\r" % code


def test_an_unlisted_error_keeps_its_code():
    data = decode("ERR=7").data
    assert data == {"reply_to": None, "error": "unknown", "error_code": 7}
    assert codec.encode("wisco", data, "uplink") == b"ERR=7\r"


def test_missing_analog_channels_give_a_warning():
    assert "has 2 of the DL2200's 24 channels" in decode("AI>50.58,1.8").warnings[0]


@pytest.mark.parametrize(
    ("text", "direction", "fault"),
    [
        ("#00RA*", "downlink", "command at byte 3"),  # The manual's table of codes has this command.
        ("#FFRAI", "downlink", "station: must be 0 to 254"),
        ("#11WDO=0110", "downlink", r"digital_outputs\[1\] at byte 8: must be ','"),
        ("#11WDO=0,1,2,0", "downlink", r"digital_outputs\[2\] at byte 11"),
        ("DO>OK", "downlink", "valid uplink"),
        ("#00RAI", "uplink", "valid downlink"),
        ("DI>001", "uplink", r"digital_inputs\[3\]"),
        ("DI>00100", "uplink", "1 byte more"),
        (f"AI>{ANALOG},1", "uplink", "2 bytes more"),
        ("AI>1,,2", "uplink", r"analog_inputs\[1\] at byte 5: must be a number"),
        ("AI>1 2", "uplink", "must be ','"),
        ("CT>nan", "uplink", "must be a number"),
        ("CT>1e999", "uplink", "too large"),
        ("CT>" + "1" * 33, "uplink", "limited to 32 characters"),
        (EVERYTHING[:-2], "uplink", "counter_end"),
    ],
)
def test_bad_frames(text, direction, fault):
    with pytest.raises(codec.CodecError, match=fault):
        decode(text, direction)


def test_contradictions_are_refused():
    with pytest.raises(codec.CodecError, match="does not answer read_counter"):
        decode("DI>0010", request="#00RCT")
    with pytest.raises(codec.CodecError, match="disagrees with error_code 2"):
        codec.encode("wisco", {"error": "illegal_function", "error_code": 2}, "uplink")


def test_explanation_numbers_channels_as_the_logger_does():
    fields = codec.explain("wisco", b"DI>0010\r").fields
    assert [(field["name"], field["value"], field["meaning"]) for field in fields[3:5]] == [
        ("digital_inputs[2]", True, "channel 3"),
        ("digital_inputs[3]", False, "channel 4"),
    ]


def test_quantities_are_named_as_in_the_register_map():
    def quantities(line):
        found = codec.get("wisco").quantities(codec.decode("wisco", line).data)
        return {name: quantity["value"] for name, quantity in found.items()}

    assert quantities(b"DI>0010\r") == {"di1": False, "di2": False, "di3": True, "di4": False}
    assert quantities(b"CT>15.8\r") == {"counter": 15.8}
    assert quantities(b"DO>OK\r") == quantities(b"ERR=1\r") == {}
    assert quantities(b"AI>" + b"1," * 23 + b"11.8\r")["ai24"] == 11.8
    # With channels missing, nothing says which these two are.
    assert quantities(b"AI>50.58,1.8\r") == {f"ai{n}": None for n in range(1, 25)}
