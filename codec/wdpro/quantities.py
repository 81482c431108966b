"""A transmitter's named values, which are the same over the socket, Modbus and the database."""

from codec.base import Json
from codec.wdpro.bodies import PRO
from codec.wdpro.tower import INPUTS, UNITS


def serial_values(serial: Json | None) -> Json:
    """Return the named values of the RS-232C input.

    Every status repeats the data, so it is new only when its sequence number changes.
    """
    names = {"serial_sequence": "sequence", "serial_data": "hex", "serial_text": "text"}
    return {name: (serial or {}).get(key) for name, key in names.items()}


def quantities(data: Json) -> dict[str, Json]:
    names = ("counter", "counter_set", "clear_input", "time_counter")
    values: Json = {name: data[name] for name in names if name in data}
    if "connection" in data:
        values |= data["tower"] or dict.fromkeys(UNITS)
        values["connection"] = data["connection"]
        values |= zip(INPUTS, data["inputs"] or [None] * len(INPUTS), strict=True)
        values |= serial_values(data["serial"])
    elif "tower" in data:
        values |= _display(data)
    elif "settings" in data:
        values["controllable"] = data["transmitter"]["model"] == PRO
        values["counter_enabled"] = data["settings"]["counter_input"] != "unused"
    return {name: {"value": value, "unit": None} for name, value in values.items()}


def _display(data: Json) -> Json:
    """Return what a host commanded the tower to show. This is separate from what the machine signals."""
    # Only some replies include the state of a control line, so that state is dropped.
    shown = {
        f"display_{unit}": "wired" if state in ("wired_off", "wired_on") else state
        for unit, state in data["tower"].items()
    }
    implied = "released" if set(shown.values()) == {"wired"} else "controlled"
    return shown | {"control": data.get("control", implied)}
