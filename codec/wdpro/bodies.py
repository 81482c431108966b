"""The schema of the data area of every message (section 5.3)."""

import construct as c

from codec.constructs import Inline, Quiet, Record, Trailing
from codec.wdpro import tower
from codec.wdpro.fields import Bounded, Choice, Hex, Inputs, Quantity, SetBits
from codec.wdpro.interpreted import SerialData, Signals, Time, UserName

MAX_TRANSMITTERS = 70
SERIAL_INPUT_BYTES = 60
_SERIAL_OUTPUT_BYTES = 40
_RADIO_CHANNELS = range(11, 27)
PRO = "WDT-6LR-Z2-PRO"
ZERO_ADDRESS = "00" * 8


def _described(name: str, subcon: c.Construct, description: str) -> c.Construct:
    return c.Renamed(subcon, name, description)


def _reserved(size: int) -> c.Construct:
    return Quiet(c.BytesInteger(size))


def _setting(*names: str, size: int = 1, **codes: int) -> c.Construct:
    """Return an enumerated field. `names` are numbered from code 0, which is the default."""
    numbered = dict(enumerate(names)) | {code: name for name, code in codes.items()}
    return c.Default(Choice(numbered, size), names[0])


def _tower(numbering: tower.Numbering, default: str, closed: bool = False) -> Record:
    return Record(
        *(unit / c.Default(Choice(numbering.states(unit), closed=closed), default) for unit in tower.UNITS)
    )


def _for_pro(value: object, otherwise: object) -> object:
    return lambda this: value if this.model == PRO else otherwise


_BYTE = c.Default(c.Int8ub, 0)
_PAN_ID = c.Default(Hex(8), ZERO_ADDRESS)
_CHANNELS = c.Default(SetBits(4, _RADIO_CHANNELS), [])

_TRANSMITTER = Record(
    # The manual calls this byte the major version, but its values are models.
    "model" / c.Default(Choice({1: "WDT-6M/5E", 2: "WDT-5E/6M-Z2", 3: "WDT-4LR/5LR/6LR-Z2", 0xFF: PRO}), PRO),
    "minor_version" / c.Default(c.Int8ub, _for_pro(0xFF, 0)),
    "mode"
    / c.Default(
        Choice({0: "normal", 2: "counter", 4: "radio_check", 0xFF: "not_reported"}),
        _for_pro("not_reported", "normal"),
    ),
    "pro_major_version" / c.Default(c.Int8ub, _for_pro(1, 0)),
    "pro_minor_version" / _BYTE,
    "pro_reserved" / _reserved(1),
    "pro_status" / _reserved(1),
)
_BASE_UNIT = Record(
    "model" / c.Default(Choice({0x00: "unknown", 0x11: "WDB-D80S-PRO"}), "unknown"),
    "major_version" / _BYTE,
    "minor_version" / _BYTE,
    "reserved" / _reserved(1),
    "dip_switches_on" / c.Default(SetBits(1, range(4)), []),
)
_HARDWARE = (
    "transmitter" / c.Default(_TRANSMITTER, {}),
    "base_unit" / c.Default(_BASE_UNIT, {}),
    "reserved_after_base_unit" / _reserved(5),
)
_ORIGIN = ("time" / Inline(Time()), *_HARDWARE)

SERIAL_LENGTH = "length" / c.Rebuild(
    Bounded(c.Int8ub, 0, SERIAL_INPUT_BYTES, "bytes"), lambda this: len(this.hex) // 2
)
_SERIAL_INPUT = Record(
    SERIAL_LENGTH,
    "sequence" / _BYTE,
    "hex" / c.Default(Hex(c.this.length), ""),
    "padding" / c.Default(Hex(lambda this: SERIAL_INPUT_BYTES - this.length), ""),
)
SIGNALS = Record(
    "tower" / c.Default(_tower(tower.SOCKET, "off"), {}),
    "connection" / c.Default(Choice(tower.CONNECTION), "connected"),
    "inputs" / c.Default(Inputs(), tower.inputs_of(0)),
    "serial" / c.Default(SerialData(_SERIAL_INPUT, 0, SERIAL_INPUT_BYTES), {}),
)
_SIGNALS = "signals" / Inline(Signals(SIGNALS))
_COUNTER = "counter" / c.Int32ub
_DISPLAY = "tower" / c.Default(_tower(tower.CONTROL, "wired"), {})

EMPTY = Record()
#: The data of an unknown command, or what follows an error status.
UNPARSED = Record("unparsed" / Quiet(Hex()))

STATUS_CHANGED = Record("reserved" / _reserved(1), "sequence" / c.Default(c.Int32ub, 0), *_ORIGIN, _SIGNALS)
COUNTER_CHANGED = Record("reserved" / _reserved(5), *_ORIGIN, _COUNTER)
DISPLAY_CHANGED = Record("reserved" / _reserved(5), *_ORIGIN, _DISPLAY)

STATUS = Record("reserved" / _reserved(4), *_ORIGIN, _SIGNALS)
COUNTER = Record("reserved" / _reserved(4), *_ORIGIN, _COUNTER)
DISPLAY = Record("reserved" / _reserved(4), *_ORIGIN, _DISPLAY)

_LISTED = Record(
    "ieee_address" / Hex(8),
    "registration" / c.Default(Choice({0: "unregistered", 1: "registered"}), "registered"),
    "connection" / c.Default(Choice({0: "disconnected", 1: "connected"}), "connected"),
)
TRANSMITTER_LIST = Record(
    "transmitter_count" / c.Rebuild(Bounded(c.Int8ub, 0, MAX_TRANSMITTERS), c.len_(c.this.transmitters)),
    "transmitters" / c.Array(c.this.transmitter_count, _LISTED),
)

_SETTINGS = Record(
    "extended_pan_id" / _PAN_ID,
    "radio_channels" / _CHANNELS,
    "input_detection" / _setting("normal", flashing_short=0x05, flashing_medium=0x10, flashing_long=0x20),
    "power_supply" / _setting("power_wire", *tower.LIGHTS),
    "counter_input" / _setting("unused", *tower.UNITS),
    "transmission_mode" / _setting("immediate", "on_request", size=2),
)
_PRO_SETTINGS = Record(
    "input_format" / _setting("wdt_pro", "wdt_lr"),
    "tower_format" / _setting("standard", "extended"),
    "periodic_transmission" / _setting("none", "unit_information", "inputs_and_tower"),
    "simultaneous_input_sensitivity" / _setting("high", "medium", "low"),
    "serial_format" / _setting("direct", "barcode_denso_wave", "barcode_generic", other=0xFF),
    "baud" / c.Default(Quantity(4800, 9600, 19200, 38400, 57600, 115200), 4800),
    "data_bits" / c.Default(Quantity(7, 8), 7),
    "parity" / _setting("none", "even", "odd"),
    "stop_bits" / c.Default(Quantity(1, 2), 1),
)
TRANSMITTER_INFO = Record(
    "user_name" / Inline(UserName()),
    *_HARDWARE,
    "settings" / c.Default(_SETTINGS, {}),
    "pro_settings" / Trailing(_PRO_SETTINGS),
)

RECEIVER_INFO = Record(
    "extended_pan_id" / _PAN_ID,
    "radio_channels" / _CHANNELS,
    "major_version" / _BYTE,
    "minor_version" / _BYTE,
    "network_state" / _setting("not_started", "starting", "waiting", "operating"),
    "network_start" / _setting("automatic", "manual"),
    "operating_pan_id" / _PAN_ID,
    "operating_channel" / _BYTE,
)

TOWER_RESULT = Record(
    "control" / _setting("released", "controlled"),
    "tower" / c.Default(_tower(tower.CONTROL_RESULT, "wired_off"), {}),
)

_SERIAL_OUTPUT = Record(
    _described("sequence", c.Int8ub, "Change it for new data: the same number marks a retransmission."),
    _described("hex", c.Default(Hex(), ""), f"1 to {_SERIAL_OUTPUT_BYTES} bytes. Give this or text."),
)
OUTPUT_SERIAL = Record(
    "reserved" / _reserved(2),
    _described("serial", SerialData(_SERIAL_OUTPUT, 1, _SERIAL_OUTPUT_BYTES), "What to send."),
)
CONTROL_TOWER = Record(
    _described("duration_s", c.Default(Bounded(c.Int8ub, 0, 255, "s"), 0), "0 sets no time limit."),
    _described(
        "tower",
        _tower(tower.CONTROL, "wired", closed=True),
        "What each unit shows. One that is wired, or left out, follows its control line.",
    ),
)
SET_COUNTER = Record(_described("counter", c.Int32ub, "The value to count on from."))
