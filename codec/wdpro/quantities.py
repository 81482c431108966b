"""The names under which every path gives a transmitter's values."""

from codec.base import Json
from codec.wdpro.bodies import PRO
from codec.wdpro.tower import INPUTS, UNITS


def serial_values(serial: Json | None) -> Json:
    """The data is repeated in every status, and is new only when its sequence changes."""
    names = {"serial_sequence": "sequence", "serial_data": "hex", "serial_text": "text"}
    return {name: (serial or {}).get(key) for name, key in names.items()}


def quantities(data: Json) -> dict[str, Json]:
    values: Json = {name: data[name] for name in ("counter", "clear_input", "time_counter") if name in data}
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
    """What a host told the tower to show, which is not what the machine signals."""
    # Only some replies tell what a control line does.
    shown = {
        f"display_{unit}": "wired" if state in ("wired_off", "wired_on") else state
        for unit, state in data["tower"].items()
    }
    implied = "released" if set(shown.values()) == {"wired"} else "controlled"
    return shown | {"control": data.get("control", implied)}
