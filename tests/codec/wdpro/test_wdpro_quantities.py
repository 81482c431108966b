"""One transmitter state, taken from chapters 3, 4 and 5, must decode alike on every interface."""

import pytest

import codec
from tests.codec.examples.wdpro import ADDRESS, SERIAL, status
from tests.codec.examples.wdpro_database import ROWS

STATE = {
    **{"red": "on", "amber": "flashing", "green": "off", "blue": "off", "white": "off", "buzzer": "on"},
    **{f"input_{number}": number in (1, 8) for number in range(1, 9)},
    **{"connection": "connected", "serial_sequence": 7, "serial_data": "414243", "serial_text": "ABC"},
}
MODBUS = {"map": "wdpro", "request": "0000 0000 0006 01 03 0000 002d"}


def values(name, payload, context=None):
    found = codec.get(name).quantities(codec.decode(name, payload, context=context).data)
    return {key: quantity["value"] for key, quantity in found.items()}


def registers(text):
    return bytes.fromhex(f"0000 0000 005d 01 03 5a {ADDRESS} {text}").ljust(99, b"\0")


def test_every_interface_gives_the_same_names():
    assert values("wdpro", status(f"0204010101 01 09 81 {SERIAL}")) == STATE
    reply = registers("0001 0002 0000 0000 0000 0001 0009 00000003 0081 0007 414243")
    assert values("modbus-tcp", reply, MODBUS) == STATE | {"counter": 3, "ieee_address": ADDRESS}
    assert values("wdpro-database", ROWS["signals"]) == STATE | {"clear_input": True, "time_counter": 5}
    assert values("wdpro-database", ROWS["counter"]) == {"counter": 4294967295}


@pytest.mark.parametrize(
    "frame",
    [
        ("wdpro", status(f"0204010101 01 00 81 {SERIAL}")),
        ("modbus-tcp", registers(""), MODBUS),
        ("wdpro-database", ROWS["disconnected"]),
    ],
)
def test_a_disconnected_transmitter_has_no_values(frame):
    assert values(*frame).items() >= (dict.fromkeys(STATE) | {"connection": "disconnected"}).items()


def test_the_commanded_display_is_separate_from_the_machines_signals():
    found = values("wdpro", bytes.fromhex(f"58420100 0013 30 {ADDRESS} e000 00 01 13 00 01 10 10 12"))
    assert found == {
        "control": "controlled",
        **{"display_red": "triple_flash", "display_amber": "wired", "display_green": "wired"},
        **{"display_blue": "off", "display_white": "off", "display_buzzer": "intermittent"},
    }


def test_a_rows_time_is_that_of_the_change():
    data = codec.decode("wdpro-database", ROWS["signals"]).data
    assert (data["time"], data["row"]["ieee_address"]) == ("2023-11-14T22:13:15Z", "1885667171979194497")
