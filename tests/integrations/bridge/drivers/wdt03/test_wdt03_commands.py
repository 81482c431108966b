"""Readings and commands over a pty. Expected lines are those of the manual's sections 1.10.6 to 1.10.10."""

import jsonschema
import pytest

from codec import CodecError
from integrations.simulators.wired.wdt03 import Wdt03
from tests.support.links import make_link
from tests.support.waiting import until
from tests.support.wdt03 import Unreliable, await_polls, lines, linked, send_command, table

ON, OFF = True, False
QUICK = {"timeout_s": 0.3, "late_reply_s": 0, "retry_max_s": 0.1}


@pytest.mark.parametrize("checksum", [False, True])
def test_a_poll_gives_every_value_and_changes_nothing(checksum):
    card = Wdt03(checksum=checksum)
    card.outputs, card.inputs = 5, 6
    with linked(card, checksum=checksum) as (bench, host):
        await_polls(bench)
    assert host.values("card") == {
        **{"rail_3v3": 3.3649, "rail_5v": 5.0116, "rail_12v": 12.24},
        **{"rail_minus_12v": -11.7556, "rail_minus_5v": None},
        **{"temperature_0": 36, "temperature_1": 31, "temperature_2": 28},
        **{"fan_0": None, "fan_1": None, "fan_2": 5114, "pwm_0": 100, "pwm_1": 100, "pwm_2": 100},
        **{"input_0": OFF, "input_1": ON, "input_2": ON, "output_0": ON, "output_1": OFF, "output_2": ON},
        **{"host_watchdog_enabled": OFF, "host_watchdog_timeout": 0, "host_watchdog_tripped": OFF},
    }
    assert {line[:4] for line in lines(bench)} == {"~010", "$016", "$015", "~018", "~012"}
    assert [data["reply_to"] for data in host.decoded("card")].count("read_status") == 1


@pytest.mark.parametrize(("fault", "value"), [("pieces", True), ("noise", 1024), ("late_once_s", 1.2)])
def test_values_stay_correct_on_a_faulty_line(fault, value):
    card = Wdt03()
    with linked(card) as (bench, host):
        setattr(bench.faults, fault, value)
        card.measure(temperature_1=-12)
        until(lambda: host.values("card")["temperature_1"] == -12)
        assert send_command(host, "read_firmware").reply["firmware"] == "A1.0"


def test_output_and_duty_cycle_commands_send_the_expected_lines():
    with linked(Wdt03()) as (bench, host):
        outcomes = [
            send_command(host, "set_outputs", outputs=[ON, ON, ON]),
            send_command(host, "set_output", channel=2, on=OFF),
            *(
                send_command(host, "set_pwm", channel=n, duty_percent=duty)
                for n, duty in enumerate([10, 50, 90])
            ),
        ]
        until(lambda: host.values("card")["pwm_2"] == 89.8)
    assert {outcome.state for outcome in outcomes} == {"applied"}
    assert lines(bench, "#", "~01P") == ["#010007", "#011200", "~01P019", "~01P17F", "~01P2E5"]


def test_safe_and_power_on_values_are_stored_from_the_current_or_the_given_states():
    card = Wdt03()
    with linked(card) as (bench, host):
        send_command(host, "set_outputs", outputs=[OFF, ON, OFF])
        assert send_command(host, "store_power_on_outputs").state == "applied"
        assert send_command(host, "store_safe_outputs", outputs=[ON, OFF, ON]).state == "applied"
        assert send_command(host, "read_power_on_outputs").reply["outputs"] == [OFF, ON, OFF]
        assert send_command(host, "read_safe_outputs").reply["outputs"] == [ON, OFF, ON]
    assert lines(bench, "#", "~015") == ["#010002", "~015P", "#010005", "~015S", "#010002"]


def test_a_bare_exclamation_mark_is_a_failure_until_the_trip_is_cleared():
    card = Wdt03()
    card.tripped = True
    with linked(card) as (_, host):
        outcome = send_command(host, "set_output", channel=1, on=ON)
        assert (outcome.state, card.outputs) == ("rejected", 0)
        assert "reset_status" in outcome.reason
        assert host.alarms("card")["host_watchdog_tripped"]
        assert send_command(host, "reset_status").state == "applied"
        assert send_command(host, "set_output", channel=1, on=ON).state == "applied"
        until(lambda: not host.alarms("card")["host_watchdog_tripped"])


def test_a_write_whose_reply_is_lost_fails_and_is_not_repeated():
    card = Unreliable()
    with linked(card, link=QUICK) as (bench, host):
        card.lose = [b"#"]
        assert send_command(host, "set_output", channel=1, on=ON).state == "failed"
        until(lambda: host.values("card")["output_1"])
    assert lines(bench, "#") == ["#011101"]


def test_an_eeprom_write_is_read_back_and_protected():
    with linked(Wdt03()) as (bench, host):
        assert send_command(host, "write_eeprom", eeprom_address=1, value=0x55).reply["changed"]
        assert not send_command(host, "write_eeprom", eeprom_address=1, value=0x55).reply["changed"]
    assert lines(bench, "~01E") == ["~01E001", "~01E3", "~01E10155", "~01E001", "~01E2", "~01E001"]


@pytest.mark.parametrize("refuses", [False, True])
def test_the_other_order_of_e2_and_e3_is_tried_and_remembered(refuses):
    card = Wdt03(eeprom_enable="E2")
    card.refuses_protected_writes = refuses
    with linked(card) as (bench, host):
        for address, value in ((1, 0x55), (2, 0xAA)):
            assert send_command(host, "write_eeprom", eeprom_address=address, value=value).state == "applied"
            assert (card.eeprom[address], card.eeprom_writable) == (value, False)
    assert lines(bench, "~01E2", "~01E3") == ["~01E3", "~01E2", "~01E3", "~01E2", "~01E3"]


@pytest.mark.parametrize("enable", ["E3", "E2"])
@pytest.mark.parametrize(
    "lost", [[b"~01E3"], [b"~01E1"], [b"~01E1", b"~01E0", b"~01E0"], [b"~01E2"]], ids=lambda lost: str(lost)
)
def test_the_eeprom_ends_protected_whichever_replies_are_lost(enable, lost):
    card = Unreliable(eeprom_enable=enable)
    with linked(card, link=QUICK) as (bench, host):
        card.lose = list(lost)
        outcome = send_command(host, "write_eeprom", eeprom_address=1, value=0x55)
        await_polls(bench)
        assert (card.lose, card.eeprom_writable) == ([], False)
        assert outcome.state == "failed" or (outcome.state, card.eeprom[1]) == ("applied", 0x55)


def test_a_byte_that_is_worn_out_or_missing_is_rejected():
    class Worn(bytearray):
        def __setitem__(self, address, value):
            pass

    card = Wdt03()
    card.eeprom = Worn(26)
    with linked(card) as (_, host):
        worn = send_command(host, "write_eeprom", eeprom_address=1, value=1)
        assert (worn.state, card.eeprom_writable) == ("rejected", False)
        assert "either order" in worn.reason
        assert send_command(host, "write_eeprom", eeprom_address=26, value=1).state == "rejected"


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ({"command": "set_output", "channel": 0, "on": ON}, "output 0 shows"),
        ({"command": "set_outputs", "outputs": [ON, ON, ON]}, "output 0 shows"),
        ({"command": "set_pwm", "channel": 3, "duty_percent": 5}, "channel: must be 0 to 2"),
        ({"command": "set_pwm", "channel": 1}, "duty_percent: is required"),
        ({"command": "read_io", "address": 2}, "address: comes from"),
        ({"command": "set_watchdog", "enabled": ON, "timeout_s": 0.03}, "fed in time"),
        ({"command": "store_safe_outputs", "outputs": [ON]}, "outputs: must have 3"),
        ({"command": "clear_alarms", "all": ON}, "all: is not a known key"),
        ({"command": "enable_eeprom_writes"}, "write_eeprom does that"),
        ({"command": ["x"]}, "command: must be one of"),
    ],
)
def test_a_bad_command_is_refused_with_its_cause(command, cause):
    with pytest.raises(CodecError, match=cause):
        make_link("/dev/unopened", table(alarm_on=["module_reset"])).plan("card", None, command)


@pytest.mark.parametrize(
    ("command", "hazardous"),
    [
        ({"command": "set_watchdog", "enabled": ON, "timeout_s": 3}, True),
        ({"command": "set_watchdog", "enabled": OFF}, False),
        ({"command": "store_safe_outputs", "outputs": [OFF, OFF, OFF]}, True),
        ({"command": "store_safe_outputs"}, False),
        ({"command": "clear_alarms"}, False),
    ],
)
def test_commands_fit_their_schemas_and_name_their_hazards(command, hazardous):
    link = make_link("/dev/unopened", table())
    jsonschema.validate(command, link.commands("card", None)[command["command"]])
    assert bool(link.plan("card", None, command).hazard) == hazardous


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"limits": {"fan_3": {"low": 1}}}, "'fan_3' must be one of"),
        ({"limits": {"fan_0": {}}}, "needs low, high or both"),
        ({"limits": {"rail_minus_12v": {"low": -11, "high": -13}}}, "low must be less"),
        ({"watchdog_s": 0.03}, "watchdog_s"),
        ({"watchdog_s": 3, "listen_only": True}, "cannot go with listen_only"),
        ({"silence_s": 3}, "without listen_only"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(keys, cause):
    with pytest.raises(ValueError, match=cause):
        make_link("/dev/unopened", table(**keys))
