"""Converts a script's result to named values with units."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from codec.base import Json

MAX_VALUES = 500
_MAX_NAME_LENGTH = 200
_MAX_TEXT_LENGTH = 1000
_MAX_UNIT_LENGTH = 64

#: The units of The Things Stack's normalised payload.
NORMALIZED_UNITS = {
    "battery": "V",
    "air.temperature": "°C",
    "air.relativeHumidity": "%",
    "air.pressure": "hPa",
    "air.co2": "ppm",
    "air.lightIntensity": "lux",
    "soil.depth": "cm",
    "soil.moisture": "%",
    "soil.temperature": "°C",
    "soil.ec": "dS/m",
    **{f"soil.{element}": "ppm" for element in "npk"},
    "wind.speed": "m/s",
    "wind.direction": "°",
    **{f"water.temperature.{kind}": "°C" for kind in ("min", "max", "avg", "current")},
    "metering.water.total": "L",
}


def leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each scalar in nested JSON, with its dotted path."""
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(inner, f"{path}.{key}" if path else str(key))
    else:
        yield path, value


def named_values(
    data: Json, normalized: list[Json], units: Mapping[str, str]
) -> tuple[dict[str, Json], list[str]]:
    """Return each value as a `value` and a `unit`, and a list of warnings.

    The operator's `units` apply to the values for which the script gave no unit.
    """
    found = dict(_normalized_values(normalized))
    for name, (value, unit) in _data_values(data).items():
        if name not in found:
            found[name] = value, unit
        elif found[name][0] != value:
            found[f"data.{name}"] = value, unit
    usable = [
        (name, {"value": value, "unit": unit or units.get(name)})
        for name, (value, unit) in found.items()
        if 0 < len(name) <= _MAX_NAME_LENGTH and name.isprintable() and len(str(value)) <= _MAX_TEXT_LENGTH
    ][:MAX_VALUES]
    left_out = len(found) - len(usable)
    warning = (
        f"{left_out} values are only in `data`, because there are too many, they are too long, "
        "or their names are unusable"
    )
    return dict(usable), [warning] if left_out else []


def _data_values(data: Json) -> dict[str, tuple[Any, str | None]]:
    """Return the values in `data`.

    Many scripts give a value with its unit: `{"value": 21.5, "unit": "°C"}`.
    """
    found: dict[str, tuple[Any, str | None]] = {name: (value, None) for name, value in leaves(data)}
    for name in [name for name in found if name.endswith(".value")]:
        parent = name.removesuffix("value")
        unit, _ = found.get(f"{parent}unit", (None, None))
        if isinstance(unit, str) and len(unit) <= _MAX_UNIT_LENGTH and unit.isprintable():
            found[name] = found[name][0], unit or None
            del found[f"{parent}unit"]
        found.pop(f"{parent}displayName", None)
    return found


def _normalized_values(measurements: list[Json]) -> Iterator[tuple[str, tuple[Any, str | None]]]:
    """Yield the normalised values with their units.

    If a value was measured at several times, the latest one is yielded last and so wins. Other values that
    share a name get a number as a prefix.
    """
    flat = [
        {name: value for name, value in leaves(measurement) if name != "time"} for measurement in measurements
    ]
    counts = Counter(name for measurement in flat for name in measurement)
    times = [str(measurement.get("time")) for measurement in measurements]
    is_series = all("time" in measurement for measurement in measurements) and len(set(times)) == len(times)
    for index in sorted(range(len(flat)), key=times.__getitem__) if is_series else range(len(flat)):
        for name, value in flat[index].items():
            unique_name = name if is_series or counts[name] == 1 else f"{index}.{name}"
            yield unique_name, (value, NORMALIZED_UNITS.get(name))
