"""A script's result as named values with units."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from codec.base import Json

MAX_VALUES = 500
_MAX_NAME_LENGTH = 200
_MAX_TEXT_LENGTH = 1000
_MAX_UNIT_LENGTH = 64

#: The Things Stack's normalised payload.
NORMAL_UNITS = {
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
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(inner, f"{path}.{key}" if path else str(key))
    else:
        yield path, value


def named_values(
    data: Json, normalized: list[Json], units: Mapping[str, str]
) -> tuple[dict[str, Json], list[str]]:
    """Each as `value` and `unit`, and warnings. The operator's `units` label what the script gave no unit."""
    found = dict(_normal(normalized))
    for name, (value, unit) in _own(data).items():
        if name not in found:
            found[name] = value, unit
        elif found[name][0] != value:
            found[f"data.{name}"] = value, unit
    fit = [
        (name, {"value": value, "unit": unit or units.get(name)})
        for name, (value, unit) in found.items()
        if 0 < len(name) <= _MAX_NAME_LENGTH and name.isprintable() and len(str(value)) <= _MAX_TEXT_LENGTH
    ][:MAX_VALUES]
    left_out = len(found) - len(fit)
    warning = (
        f"{left_out} values are only in `data`, since they are too many or too long, or their names unfit"
    )
    return dict(fit), [warning] if left_out else []


def _own(data: Json) -> dict[str, tuple[Any, str | None]]:
    """Many scripts give `{"value": 21.5, "unit": "°C"}`."""
    found: dict[str, tuple[Any, str | None]] = {name: (value, None) for name, value in leaves(data)}
    for name in [name for name in found if name.endswith(".value")]:
        parent = name.removesuffix("value")
        unit, _ = found.get(f"{parent}unit", (None, None))
        if isinstance(unit, str) and len(unit) <= _MAX_UNIT_LENGTH and unit.isprintable():
            found[name] = found[name][0], unit or None
            del found[f"{parent}unit"]
        found.pop(f"{parent}displayName", None)
    return found


def _normal(measurements: list[Json]) -> Iterator[tuple[str, tuple[Any, str | None]]]:
    """Of one value at several times, the latest has the plain name. Others that share a name are numbered."""
    flat = [{name: value for name, value in leaves(one) if name != "time"} for one in measurements]
    counts = Counter(name for one in flat for name in one)
    times = [str(one.get("time")) for one in measurements]
    is_series = all("time" in one for one in measurements) and len(set(times)) == len(times)
    for index in sorted(range(len(flat)), key=times.__getitem__) if is_series else range(len(flat)):
        for name, value in flat[index].items():
            own = name if is_series or counts[name] == 1 else f"{index}.{name}"
            yield own, (value, NORMAL_UNITS.get(name))
