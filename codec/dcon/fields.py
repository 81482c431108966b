"""Convert between a line's raw numbers and their values in physical units."""

from codec.base import CodecError, Json
from codec.dcon.models import LAST_CERTAIN_EEPROM_ADDRESS, WDT03_TYPE
from codec.dcon.quantities import CHANNELS, DIGITAL_CHANNELS, QUANTITIES


def with_meanings(fields: Json, warnings: list[str]) -> Json:
    """Return the fields with each raw number's value inserted before it.

    Readings must already have their channel numbers.
    """
    data: Json = {}
    for name, raw in fields.items():
        if quantity := QUANTITIES.get(name):
            data[quantity.key] = quantity.value_of(raw)
            if data[quantity.key] is None:
                warnings.append(f"{quantity.key}: {quantity.null_reason}")
        data[name] = [_reading(item, warnings) for item in raw] if name == "readings" else raw
    warnings.extend(_field_warnings(fields))
    return data


def with_raw_numbers(data: Json, warnings: list[str]) -> Json:
    """Fill in the raw numbers of validated data. Readings must already have their channels."""
    fields = dict(data)
    for name, quantity in QUANTITIES.items():
        if name in data:
            fields[name] = quantity.resolve(data[name], data[quantity.key], quantity.key, warnings)
    if "readings" in data:
        fields["readings"] = [
            _raw_reading(item, f"readings[{index}]", warnings) for index, item in enumerate(data["readings"])
        ]
    warnings.extend(_field_warnings(fields))
    return fields


def _reading(fields: Json, warnings: list[str]) -> Json:
    name, quantity = CHANNELS[fields["channel"]]
    value = quantity.value_of(fields["raw"])
    if value is None:
        warnings.append(f"{name}: {quantity.null_reason}")
    return {"channel": fields["channel"], "name": name, **fields, "value": value, "unit": quantity.unit}


def _raw_reading(reading: Json, path: str, warnings: list[str]) -> Json:
    name, quantity = CHANNELS[reading["channel"]]
    for key, expected in (("name", name), ("unit", quantity.unit)):
        if reading[key] not in (None, expected):
            raise CodecError(f"{path}.{key}: must be {expected} for channel {reading['channel']}")
    return {"raw": quantity.resolve(reading["raw"], reading["value"], f"{path}.value", warnings)}


def _field_warnings(fields: Json) -> list[str]:
    warnings = []
    if fields.get("module_type", WDT03_TYPE) != WDT03_TYPE:
        warnings.append(f"module_type: is 0x{fields['module_type']:02X}, but a WDT-03 is 0x{WDT03_TYPE:02X}")
    if (fields.get("eeprom_address") or 0) > LAST_CERTAIN_EEPROM_ADDRESS:
        warnings.append(
            f"eeprom_address: the module may have no byte above 0x{LAST_CERTAIN_EEPROM_ADDRESS:02X}; "
            "its manual gives three different sizes"
        )
    if fields.get("command") == "set_outputs" and fields["outputs_raw"] >> DIGITAL_CHANNELS:
        warnings.append(f"outputs_raw: sets bits beyond the module's {DIGITAL_CHANNELS} outputs")
    if fields.get("enabled") and fields["timeout_raw"] == 0:
        warnings.append("timeout_s: the watchdog is enabled with a timeout of 0, so it may trip at once")
    if fields.get("reserved"):
        warnings.append(f"reserved: bits without a known meaning are set (0x{fields['reserved']:02X})")
    return warnings
