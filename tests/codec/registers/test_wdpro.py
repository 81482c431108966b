"""Expected values come from chapters 3, 4 and 6 of the application note."""

import pytest

import codec
from codec.registers import Read
from codec.registers.wdpro import MAP
from codec.wdpro import tower
from tests.codec.examples.wdpro import ADDRESS, SERIAL, status

IEEE = [0x0025, 0x5CFF, 0xFEBA, 0xBDDC]
REGISTERS = [*IEEE, 1, 2, 0, 0, 0, 1, 9, 0x0001, 0xE240, 0x81, 7, 0x4142, 0x4300, *[0] * 28]
TOWER = {"red": "on", "amber": "flashing", "green": "off", "blue": "off", "white": "off", "buzzer": "on"}
SHARED = ("ieee_address", "connection", "tower", "inputs", "serial")


def test_the_manuals_example():
    reply = bytes.fromhex("0000 0000 000f 14 03 0c 0001 0002 0000 0000 0000 0001")
    context = {"map": "wdpro", "request": "0000 0000 0006 14 03 0004 0006"}
    decoded = codec.decode("modbus-tcp", reply, context=context)
    assert (decoded.data["tower"], decoded.warnings) == (TOWER, [])


def test_all_45_registers_give_what_the_socket_gives():
    socket = codec.decode("wdpro", status(f"0204010101 01 09 81 {SERIAL}")).data
    decoded = MAP.read("holding", 0, REGISTERS)
    assert [decoded.data[key] for key in SHARED] == [socket[key] for key in SHARED]
    assert (decoded.data["counter"], decoded.warnings) == (123_456, [])
    assert MAP.reads() == [Read("holding", 0, 45)]
    image = MAP.image({"counter": 123_456, **{key: socket[key] for key in SHARED}})
    assert image == {"holding": dict(enumerate(REGISTERS))}


def test_disconnected_is_not_lights_off():
    data = MAP.read("holding", 0, IEEE + [0] * 41).data
    assert [data[key] for key in (*SHARED, "counter")] == [ADDRESS, "disconnected", None, None, None, None]
    assert data["values"]["red"]["value"] is data["values"]["counter"]["value"] is None
    assert set(MAP.image({"connection": "disconnected", "tower": TOWER})["holding"].values()) == {0}


def test_zeros_mean_off_only_with_the_connection_register():
    decoded = MAP.read("holding", 4, [0] * 6)
    assert decoded.data["tower"] is None
    assert "read register 11" in decoded.warnings[0]
    assert MAP.read("holding", 4, [0] * 6 + [9]).data["tower"] == dict.fromkeys(TOWER, "off")
    assert MAP.reads(["counter"]) == [Read("holding", 10, 3)]


def test_binary_serial_data_has_no_certain_end():
    decoded = MAP.read("holding", 14, [1, 0x0200, *[0xFFFF] * 29])
    assert decoded.data["serial"] == {"sequence": 1, "hex": "0200", "text": None}
    assert "length is uncertain" in decoded.warnings[0]


def test_nothing_can_be_written():
    with pytest.raises(codec.CodecError, match="red: is read-only"):
        MAP.writes({"tower": {"red": "on"}})


def test_database_and_mindsphere_share_the_model():
    assert tower.DATABASE.tower([1, 2, 0, 0, 0, 1]) == TOWER
    assert tower.DATABASE_COLUMNS["amber"] == "amber_information"
    assert list(tower.MINDSPHERE_VARIABLES.values()) == ["Red", "Yellow", "Green", "Blue", "White", "Buzzer"]
    assert [tower.MINDSPHERE.number("red", state) for state in ("off", "flashing", "unused")] == [0, 2, None]
    assert (tower.CONTROL.number("red", "triple_flash"), tower.CONTROL.number("buzzer", "intermittent")) == (
        19,
        18,
    )
