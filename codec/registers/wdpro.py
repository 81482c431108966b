"""The map of a WD PRO receiver's Modbus registers (section 4.2.2).

It gives the same data model as the receiver's socket protocol.
"""

from typing import Any

from codec import schema
from codec.base import CodecError, Decoded, Json
from codec.registers.model import RegisterMap
from codec.registers.point import Point
from codec.validation import validated
from codec.wdpro.bodies import SERIAL_INPUT_BYTES, SIGNALS, ZERO_ADDRESS
from codec.wdpro.interpreted import ascii_text
from codec.wdpro.models import record_model
from codec.wdpro.quantities import serial_values
from codec.wdpro.tower import CONNECTION, INPUTS, MODBUS, UNITS


def _register(name: str, number: int, kind: str = "", **details: Any) -> Point:
    """Return a read-only point. `number` counts from 1, as in the manual."""
    return Point(name, "holding", number - 1, kind, access="r", **details)


_POINTS = [
    _register("ieee_address", 1, "bytes", length=4),
    *(_register(unit, number, enum=MODBUS.states(unit)) for number, unit in enumerate(UNITS, 5)),
    _register("connection", 11, enum=CONNECTION),
    _register("counter", 12, "uint32"),
    *(_register(name, 14, bit=bit) for bit, name in enumerate(INPUTS)),
    _register("serial_sequence", 15),
    _register("serial_data", 16, "bytes", length=SERIAL_INPUT_BYTES // 2),
]
# What each of these points reads as while its transmitter is disconnected.
_ZEROS: Json = {
    **dict.fromkeys(UNITS, "off"),
    "counter": 0,
    **dict.fromkeys(INPUTS, False),
    "serial_sequence": 0,
    "serial_data": "00" * SERIAL_INPUT_BYTES,
}


def _interpret(decoded: Decoded) -> Decoded:
    """Add the socket protocol's keys next to `values`. A disconnected transmitter's signals become null."""
    found = {name: entry["value"] for name, entry in decoded.data["values"].items()}
    warnings = list(decoded.warnings)
    signals = found.keys() & _ZEROS.keys()
    if "connection" in found:
        trusted = found["connection"] != "disconnected"
    else:
        trusted = not signals or any(found[name] != _ZEROS[name] for name in signals)
        if not trusted:
            warnings.append(
                "all zeros may mean a disconnected transmitter; read register 11 (address 10) too"
            )
    if found.get("ieee_address") == ZERO_ADDRESS:
        found["ieee_address"] = None
    model = _signals(found, warnings)
    if not trusted:
        model, found = dict.fromkeys(model), found | dict.fromkeys(signals)
    values = {name: {**entry, "value": found[name]} for name, entry in decoded.data["values"].items()}
    if "serial" in model:
        serial = serial_values(model["serial"])
        values |= {name: {"value": serial[name], "unit": None} for name in ("serial_data", "serial_text")}
    identity = {name: found[name] for name in ("ieee_address", "connection") if name in found}
    return Decoded({**identity, **model, "values": values}, warnings)


def _signals(found: Json, warnings: list[str]) -> Json:
    model: Json = {}
    if tower := {unit: found[unit] for unit in UNITS if unit in found}:
        model["tower"] = tower
    if "counter" in found:
        model["counter"] = found["counter"]
    if INPUTS[0] in found:
        model["inputs"] = [found[name] for name in INPUTS]
    if "serial_data" in found:
        # The registers give no length, and the manual does not say what fills them.
        filled = bytes.fromhex(found["serial_data"])
        content = filled.rstrip(b"\xff" if filled.endswith(b"\xff") else b"\0")
        text = ascii_text(content)
        if text is None and content != filled:
            warnings.append("serial: is not text, so its length is uncertain; the registers have every byte")
        model["serial"] = {"sequence": found.get("serial_sequence"), "hex": content.hex(), "text": text}
    return model


def _expand(values: Json) -> Json:
    """Convert the socket protocol's keys to point values for `image`, with that protocol's validation."""
    grouped = {key: values.pop(key) for key in ("tower", "inputs", "serial") if key in values}
    grouped = {key: value for key, value in grouped.items() if value is not None}
    if isinstance(serial := grouped.get("serial"), dict):
        grouped["serial"] = {key: value for key, value in serial.items() if value is not None}
    validated(record_model(SIGNALS), grouped)
    points: Json = {**grouped.get("tower", {}), **dict(zip(INPUTS, grouped.get("inputs", []), strict=False))}
    if "serial" in grouped:
        serial = schema.parse(SIGNALS, schema.build(SIGNALS, grouped))["serial"]
        content = bytes.fromhex(serial["hex"]).ljust(SERIAL_INPUT_BYTES, b"\0")
        points |= {"serial_sequence": serial["sequence"], "serial_data": content.hex()}
    if twice := sorted(points.keys() & values.keys()):
        raise CodecError(*(f"{name}: is given twice" for name in twice))
    points |= values
    if points.get("connection") == "disconnected":
        return points | _ZEROS
    return points


MAP = RegisterMap(_POINTS, interpret=_interpret, expand=_expand, always_read=["connection"])
