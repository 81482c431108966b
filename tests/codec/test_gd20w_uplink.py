import json

import pytest

import codec
from codec import CodecError
from tests.codec.gd20w_frames import CONTEXT, UPLINKS


def decode(wire, context=CONTEXT):
    """Decode a frame, and check that the result is strict JSON that encodes to the same bytes."""
    payload = bytes.fromhex(wire)
    result = codec.decode("gd20w", payload, context=context)
    data = json.loads(json.dumps(result.data, allow_nan=False))
    assert codec.encode("gd20w", data, "uplink", context) == payload
    return result


def ranged(low, high, unit="bar"):
    return {"channels": [{"channel": 0, "min": low, "max": high, "unit": unit}]}


def level(raw, percent, value, unit, **more):
    return {"raw": raw, "percent": percent, "value": value, "unit": unit, **more}


def picked(*keys):
    return [{key: channel[key] for key in ("channel", *keys)} for channel in CONTEXT["channels"]]


MANUAL = {
    "3.2.1": {
        "type": "data",
        "config_id": 4,
        "alarm_ongoing": False,
        "readings": [
            level(0x1254, 21.92, 2.6304, "bar", channel=0, measurand="pressure_absolute"),
            level(0x2135, 60.01, 120020, "Pa", channel=1, measurand="pressure_gauge"),
            level(0x1754, 34.72, 69.44, "kPa", channel=4, measurand="pressure_absolute"),
        ],
    },
    "3.3.1": {
        "type": "process_alarm",
        "config_id": 7,
        "alarms": [
            level(0x09BF, -0.05, -0.006, "bar", channel=0, measurand="pressure_absolute")
            | {"alarm": "high_threshold", "event": "triggered"}
        ],
    },
    "3.4.1": {
        "type": "technical_alarm",
        "config_id": 5,
        "sensor": 0,
        "alarms": ["recurring_modbus_communication_error"],
    },
    "3.5.1": {"type": "device_alarm", "config_id": 2, "alarms": ["low_battery"]},
    "3.6.1": {
        "type": "config_status",
        "transaction_id": 1,
        "status": "applied",
        "reply": {
            "command": "get_main_config",
            "measurement_period_s": 60,
            "transmission_multiplier": 5,
            "alarm_measurement_period_s": 60,
            "alarm_transmission_multiplier": 1,
        },
    },
    "3.7.1": {
        "type": "identification",
        "config_id": 0,
        "product_id": 21,
        "product_sub_id": 0x40,
        "firmware_version": "0.2.0",
        "hardware_version": "0.1.0",
        "serial_number": "PHOENIX_FB",
        "channels": picked("measurand", "unit"),
        "gas_mixture": {"SF6": 100, "N2": 0, "CF4": 0, "O2": 0, "CO2": 0, "Novec4710": 0, "He": 0, "Ar": 0},
    },
    "3.8.1": {"type": "keep_alive", "config_id": 0, "restarted": False, "battery_percent": 99},
    "3.9.1": {"type": "extended_identification", "config_id": 0, "channels": picked("min", "max")},
}


@pytest.mark.parametrize("section", UPLINKS)
def test_the_manuals_examples(section):
    assert decode(UPLINKS[section]) == codec.Decoded(MANUAL[section], [])


@pytest.mark.parametrize(
    ("low", "high", "raw", "value"),
    [
        (-40, 80, 0x09C4, -40),
        (-40, 80, 0x30D4, 80),
        (-40, 80, 0x099E, -40.456),
        (-40, 80, 0x2DD2, 70.76),
        (0, 8, 0x099E, -0.0304),
        (0, 8, 0x2DD2, 7.384),
        (0, 8, 0, -2),
        (0, 8, 15000, 10),
        (-1.013, 10.987, 0x1254, 1.6174),
        (0, 1.2e-20, 0x1254, 2.6304e-21),
        (0, 1.2e38, 0x1254, 2.6304e37),
        (1e15, 1e15 + 1, 2501, 1e15),
    ],
)
def test_values_are_exact(low, high, raw, value):
    data = decode(f"020000{raw:04x}", ranged(low, high)).data
    assert (data["alarm_ongoing"], data["readings"][0]["value"]) == (True, value)


@pytest.mark.parametrize("raw", [15001, 0xFFFF])
def test_an_invalid_reading_is_null_and_does_not_affect_the_others(raw):
    result = decode(f"010000{raw:04x}012135")
    assert [(r["percent"], r["value"]) for r in result.data["readings"]] == [(None, None), (60.01, 120020)]
    assert len(result.warnings) == 1


@pytest.mark.parametrize(
    "context", [None, {"channels": None, "map": 1}, ranged(None, 1), ranged(1, 1), ranged(2, 1)]
)
def test_without_ranges_one_warning_says_how_to_supply_them(context):
    result = decode(UPLINKS["3.2.1"], context)
    assert [r["value"] for r in result.data["readings"]] == [None] * 3
    assert [r["percent"] for r in result.data["readings"]] == [21.92, 60.01, 34.72]
    (warning,) = result.warnings
    assert all(part in warning for part in ("channels 0, 1, 4", "rejoin", "PUT", "context.channels"))


def test_a_range_without_a_unit_gives_the_value_and_a_warning():
    result = decode("0104001254", ranged(0, 12, None))
    assert result.data["readings"][0]["value"] == 2.6304
    assert "no unit is known for channel 0" in result.warnings[0]


def test_each_process_alarm_has_its_channel_and_slopes_have_no_offset():
    alarms = decode("0301 00030064 02820064 028430d4").data["alarms"]
    assert [(a["channel"], a["alarm"], a["event"], a["value"], a["unit"]) for a in alarms] == [
        (0, "rising_slope", "triggered", 0.12, "bar/min"),
        (2, "falling_slope", "disappeared", 1.2, "°C/min"),
        (2, "low_threshold_delayed", "disappeared", 80, "°C"),
    ]


def test_a_full_alarm_reply_has_24_bytes():
    assert decode("06096040 02 0064 fc 09c4 30d4 0001 2710 1d4c 003c 2af8 0000").data["reply"] == {
        "command": "get_process_alarms",
        "channel": 2,
        "dead_band": level(100, 1, 1.2, "°C"),
        "low_threshold": level(2500, 0, -40, "°C"),
        "high_threshold": level(12500, 100, 80, "°C"),
        "falling_slope": level(1, 0.01, 0.012, "°C/min"),
        "rising_slope": level(10000, 100, 120, "°C/min"),
        "low_threshold_delayed": level(7500, 50, 20, "°C", delay_s=60),
        "high_threshold_delayed": level(11000, 85, 62, "°C", delay_s=0),
    }


HEAD = "0700 1540 1203 0100 4142434445464748494a4b"
GAS = "1450000000000000"


@pytest.mark.parametrize(
    ("wire", "expected", "warning"),
    [
        ("0405030000", {"sensor": 3, "alarms": []}, None),
        ("0405000841", {"alarms": ["modbus_communication_error", "gas_liquefaction", "bit_11"]}, "bit_11"),
        ("0502000c", {"alarms": ["duty_cycle", "configuration_error"]}, None),
        ("060720", {"transaction_id": 7, "status": "applied", "reply": None}, None),
        ("060730", {"status": "rejected"}, None),
        ("060740", {"status": "discarded"}, None),
        ("060760", {"status": "command_succeeded"}, None),
        ("060770", {"status": "command_failed"}, None),
        ("060750", {"status": 0x50}, "0x50"),
        ("0607604000000000", {"status": "command_succeeded"}, None),
        ("0800e4", {"restarted": True, "battery_percent": 100}, None),
        ("08007f", {"battery_percent": None}, "could not estimate"),
        ("080065", {"battery_percent": None, "battery_raw": 101}, "not a percentage"),
        ("082063", {"config_id": 32}, "reserved"),
        ("0301007e0064", {"type": "process_alarm"}, "alarm type 6 is reserved"),
        ("030100032711", {"type": "process_alarm"}, "above 10000"),
        (HEAD + "0407" * 6 + GAS, {"serial_number": "ABCDEFGHIJK", "firmware_version": "1.2.3"}, None),
        (
            HEAD + "1973" + GAS,
            {"channels": [{"channel": 0, "measurand": "density_absolute_20c", "unit": "g/l"}]},
            "only 1",
        ),
        (HEAD + "6263" + GAS, {"channels": [{"channel": 0, "measurand": 98, "unit": 99}]}, "unit ID 99"),
        (
            "0900 bf81a9fc 7f7fffff",
            {"channels": [{"channel": 0, "min": -1.013, "max": 3.4028235e38}]},
            "only 1",
        ),
        ("0900 80000000 00000000", {"channels": [{"channel": 0, "min": 0, "max": 0}]}, "empty"),
        (
            "0900 ff800001 7f800000",
            {
                "channels": [
                    {"channel": 0, "min": None, "max": None, "min_bits": "ff800001", "max_bits": "7f800000"}
                ]
            },
            "NaN or infinite",
        ),
    ],
)
def test_unusual_frames_decode_as_documented(wire, expected, warning):
    result = decode(wire)
    assert {key: result.data[key] for key in expected} == expected
    assert warning in " ".join(result.warnings) if warning else not result.warnings


@pytest.mark.parametrize(
    ("wire", "error"),
    [
        ("0a00", "type at byte 0: is 0x0A"),
        ("0104061254", r"readings\[0\].channel at byte 2: is 0x06"),
        ("0104" + "001254" * 7, "should end at byte 20"),
        ("0307000109bf0109bf", r"alarms\[1\].raw at byte 8"),
        ("04020001", "alarms at byte 3"),
        ("06012002", "reply.command at byte 3"),
        (HEAD + "0407" * 7 + GAS, "should end at byte 39"),
        ("0900" + "00" * 12, r"channels\[1\].max at byte 14"),
    ],
)
def test_malformed_frames_are_refused_with_the_field_and_offset(wire, error):
    with pytest.raises(CodecError, match=error):
        decode(wire)


def test_only_a_whole_identification_of_this_product_identifies():
    identifies = codec.get("gd20w").identifies
    assert [section for section, wire in UPLINKS.items() if identifies(bytes.fromhex(wire))] == ["3.7.1"]
    other = UPLINKS["3.7.1"].replace("15", "16", 1)
    assert not any(identifies(bytes.fromhex(wire)) for wire in ("", UPLINKS["3.7.1"][:-2], other))
    assert "not a GD-20-W" in decode(other).warnings[0]


def test_a_simulator_needs_few_keys():
    readings = [
        {"channel": 0, "value": 2.6304},
        {"channel": 1, "percent": 60.01},
        {"channel": 4, "raw": 5972},
    ]
    identity = {"firmware_version": "0.2.0", "hardware_version": "0.1.0", "serial_number": "PHOENIX_FB"}
    for section, data in {
        "3.2.1": {"type": "data", "config_id": 4, "readings": readings},
        "3.7.1": {"type": "identification", "channels": picked("measurand", "unit"), **identity},
        "3.8.1": {"type": "keep_alive", "battery_percent": 99},
    }.items():
        assert codec.encode("gd20w", data, "uplink", CONTEXT).hex() == UPLINKS[section]
