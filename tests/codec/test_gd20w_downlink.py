import jsonschema
import pytest

import codec
from codec import CodecError
from tests.codec.gd20w_frames import CONTEXT, DOWNLINKS

RESET = {"command": "factory_reset"}
GET = {"command": "get_main_config"}


def main(period=60, multiplier=1, alarm_period=60, alarm_multiplier=1):
    return {
        "command": "set_main_config",
        "measurement_period_s": period,
        "transmission_multiplier": multiplier,
        "alarm_measurement_period_s": alarm_period,
        "alarm_transmission_multiplier": alarm_multiplier,
    }


def alarms(channel=0, **levels):
    return {"command": "set_process_alarms", "channel": channel, **levels}


def disable(*channels):
    return {"command": "set_channels", "channels": [{"channel": n, "enabled": False} for n in channels]}


def encode(*commands, transaction_id=1, context=CONTEXT):
    data = {"transaction_id": transaction_id, "commands": list(commands)}
    return codec.encode_with_warnings("gd20w", data, context=context)


def faults(*commands, **options):
    with pytest.raises(CodecError) as raised:
        encode(*commands, **options)
    return raised.value.errors


MANUAL = {
    "4.2.1": (0, RESET),
    "4.3.1": (7, main(180, 3, 60, 18)),
    "4.4.1": (1, GET),
    "4.5.1": (1, {"command": "reset_battery"}),
    "4.6.1": (
        1,
        {
            "command": "set_channels",
            "channels": [
                {"sensor": 1, "channel": 1, "enabled": False},
                {"sensor": 1, "channel": 3, "enabled": True},
            ],
        },
    ),
    "4.7.1": (
        1,
        alarms(
            dead_band={"raw": 100, "percent": 1, "value": 0.12, "unit": "bar"},
            low_threshold={"raw": 8192, "percent": 56.92, "value": 6.8304, "unit": "bar"},
        ),
    ),
    "4.8.1": (1, {"command": "get_process_alarms", "channel": 1}),
}


@pytest.mark.parametrize("section", DOWNLINKS)
def test_the_manuals_examples_in_both_directions(section):
    transaction_id, command = MANUAL[section]
    payload = bytes.fromhex(DOWNLINKS[section])
    data = {"transaction_id": transaction_id, "commands": [command]}
    assert codec.decode("gd20w", payload, "downlink", CONTEXT) == codec.Decoded(data, [])
    assert encode(command, transaction_id=transaction_id) == codec.Encoded(payload, [])
    schemas = codec.get("gd20w").commands()
    fitting = [name for name in schemas if jsonschema.Draft202012Validator(schemas[name]).is_valid(command)]
    assert fitting == [command["command"]]


def test_several_commands_share_a_packet():
    levels = alarms(
        dead_band={"value": 0.12},
        low_threshold={"value": 3},
        rising_slope={"percent": 1},
        high_threshold_delayed={"raw": 11000, "delay_s": 60},
    )
    assert encode(main(180, 3, 60, 18), levels, disable(3), transaction_id=7).payload == bytes.fromhex(
        DOWNLINKS["4.3.1"] + "20 00 0064 94 1388 0064 2af8 003c" + "11 01 03 00"
    )


@pytest.mark.parametrize(
    ("command", "low", "high", "step", "error"),
    [
        (lambda n: main(period=n), 60, 604800, 1, "measurement_period_s: must be 60 to 604800 s"),
        (lambda n: main(alarm_period=n), 60, 604800, 1, "alarm_measurement_period_s: must be 60 to 604800 s"),
        (lambda n: main(multiplier=n), 1, 10080, 1, "transmission_multiplier: must be 1 to "),
        (lambda n: main(60, 1, 3600, n), 1, 168, 1, "alarm_transmission_multiplier: must be 1 to "),
        (alarms, 0, 5, 1, "channel: must be 0 to 5"),
        (disable, 0, 5, 1, "channels[0].channel: must be 0 to 5"),
        (lambda n: disable(*range(n)), 1, 5, 1, "channels: must have "),
        (
            lambda n: alarms(low_threshold={"raw": n}),
            2500,
            12500,
            1,
            "low_threshold.raw: must be 2500 to 12500",
        ),
        (
            lambda n: alarms(low_threshold={"percent": n}),
            0,
            100,
            1e-6,
            "low_threshold.percent: must be 0 to 100 %",
        ),
        (
            lambda n: alarms(2, high_threshold={"value": n}),
            -40,
            80,
            1e-6,
            "high_threshold: value must be -40 to 80 °C",
        ),
        (lambda n: alarms(2, dead_band={"value": n}), 0, 120, 1e-6, "dead_band: value must be 0 to 120 °C"),
        (lambda n: alarms(dead_band={"raw": n}), 0, 10000, 1, "dead_band.raw: must be 0 to 10000"),
        (
            lambda n: alarms(5, falling_slope={"value": n}),
            0,
            2,
            1e-6,
            "falling_slope: value must be 0 to 2 bar/min",
        ),
        (lambda n: alarms(rising_slope={"raw": n}), 0, 10000, 1, "rising_slope.raw: must be 0 to 10000"),
        (
            lambda n: alarms(low_threshold_delayed={"raw": 2500, "delay_s": n}),
            *(0, 65535, 1, "low_threshold_delayed.delay_s: must be 0 to 65535 s"),
        ),
    ],
)
def test_limits_are_inclusive_and_enforced(command, low, high, step, error):
    assert encode(command(low)).payload != encode(command(high)).payload
    for outside in (low - step, high + step):
        (fault,) = faults(command(outside))
        assert fault.startswith(f"commands[0].{error}")


def test_transaction_ids():
    assert encode(GET, transaction_id=31).payload == b"\x1f\x04"
    assert codec.encode("gd20w", {"commands": [RESET]}) == b"\x00\x01"
    for bad in (0, 32, True, 1.0, None):
        assert "must be 1 to 31" in faults(GET, transaction_id=bad)[0]
    assert faults(RESET) == ["transaction_id: must be 0 for factory_reset"]
    assert "must differ" in faults(GET, context={"config_id": 1})[0]


@pytest.mark.parametrize(
    ("commands", "error"),
    [
        ([], "commands: must have 1 or more"),
        ([RESET, main()], "factory_reset must be alone"),
        ([GET, {"command": "get_process_alarms", "channel": 0}], "only one get command"),
        ([disable(0, 1, 2), disable(3, 4, 5)], "at least one channel must stay enabled"),
        ([disable(1, 1)], "each channel only once"),
        ([{"command": "reboot"}], "commands[0].command: must be one of factory_reset"),
        ([alarms(low_treshold={"raw": 3000})], "commands[0].low_treshold: is not a known key"),
        ([alarms(low_threshold={})], "needs one of value, percent or raw"),
        ([alarms(low_threshold={"value": 4, "percent": 25, "raw": 5000})], "disagrees"),
        ([alarms(low_threshold={"percent": 26, "raw": 5000})], "disagrees"),
        ([alarms(low_threshold={"value": 3, "unit": "kPa"})], "unit must be bar"),
        ([alarms(low_threshold_delayed={"raw": 3000})], "delay_s: is required"),
    ],
)
def test_packets_that_cannot_be_built(commands, error):
    assert error in " ".join(faults(*commands))


def test_all_faults_are_reported_together():
    levels = alarms(low_threshold={"value": 13}, high_threshold={"raw": 1}, colour="red")
    assert len(faults(main(59, 1, 3600, 169), levels, GET, GET, transaction_id=32)) == 7


def test_a_value_needs_a_range():
    assert "needs the range of channel 0" in faults(alarms(low_threshold={"value": 3}), context=None)[0]
    assert (
        "value is ignored"
        in encode(alarms(low_threshold={"value": 3, "raw": 5000}), context=None).warnings[0]
    )


def test_rounding_warns_and_the_dead_band_defaults_to_zero():
    assert encode(alarms(low_threshold={"value": 3.001})) == codec.Encoded(
        bytes.fromhex("01 20 00 0000 80 1389"),
        ["channel 0 low_threshold: 3.001 bar is rounded to 3.0012 bar"],
    )


def test_a_packet_over_51_bytes_warns():
    commands = [main()] * 3 + [disable(0, 1, 2)]
    assert (len(encode(*commands).payload), encode(*commands).warnings) == (51, [])
    assert "52 bytes" in encode(*commands, GET).warnings[0]


def test_a_packet_that_breaks_limits_decodes_with_warnings():
    result = codec.decode("gd20w", bytes.fromhex("ff 02 00000001 0001 0000003c 0001 00 4007"), "downlink")
    assert result.data["commands"] == [main(period=1), {"command": "get_process_alarms", "channel": 7}]
    paths = [warning.partition(":")[0] for warning in result.warnings]
    assert paths == ["transaction_id", "commands[0].measurement_period_s", "commands[1].channel"]


def test_command_schemas_are_self_contained_and_state_their_limits():
    schemas = codec.get("gd20w").commands()
    for name, schema in schemas.items():
        jsonschema.Draft202012Validator.check_schema(schema)
        assert schema["properties"]["command"]["const"] == name
        assert {"title", "description"} <= schema.keys()
        assert "$ref" not in str(schema)
    period = schemas["set_main_config"]["properties"]["measurement_period_s"]
    assert (period["minimum"], period["maximum"], period["x-unit"]) == (60, 604800, "s")
