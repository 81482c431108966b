"""Helpers for commands and settings that refer to a device's values by name."""

from collections.abc import Collection, Iterable
from typing import Any, Literal

from pydantic import ConfigDict, Field

from codec.base import CodecError, Json
from codec.registers import Point
from codec.registers.layouts import SEQUENCES
from codec.registers.values import held_range
from codec.spreadsheet.spelling import unknown
from codec.validation import Strict, json_schema, one_of
from integrations.bridge.tables import DeviceSettings


class WriteValues(Strict):
    """Set values by name, in the order given. All others stay as they are."""

    model_config = ConfigDict(title="Write values")
    command: Literal["write"]
    values: dict[str, Any] = Field(min_length=1)


def write_schema(points: Iterable[Point]) -> dict[str, Json]:
    """Return the schema of the `write` command by its name, or nothing if no point is writable."""
    fields = {point.name: _value_schema(point) for point in points if "w" in point.access}
    schema = json_schema(WriteValues)
    schema["properties"]["values"] |= {"properties": fields, "additionalProperties": False}
    return {"write": schema} if fields else {}


def without_keys(schema: Json, keys: Collection[str]) -> Json:
    """Return a copy of an object's JSON Schema without these properties."""
    return schema | {
        "properties": {key: value for key, value in schema["properties"].items() if key not in keys},
        "required": [key for key in schema["required"] if key not in keys],
    }


def driver_schema(schema: Json, name: str, without: Collection[str]) -> Json:
    """Convert a codec's command schema to a driver's, leaving out the keys that the settings supply."""
    reduced = without_keys(schema, without)
    required = [key for key in reduced["required"] if key != "command"]
    tag = {"command": {"const": name, "type": "string", "title": "Command"}}
    return reduced | {"properties": tag | reduced["properties"], "required": ["command", *required]}


def command_name(command: Json, schemas: dict[str, Json], supplied: Collection[str]) -> str:
    """Return the command's name. Raise CodecError if it is unknown or contains a `supplied` key."""
    name = command.get("command")
    if not isinstance(name, str) or name not in schemas:
        raise CodecError(f"command: {one_of(schemas)}")
    if forbidden := [key for key in supplied if key in command]:
        raise CodecError(*(f"{key}: is supplied by the link; leave it out" for key in forbidden))
    return name


def check_dead_bands(settings: DeviceSettings, names: Collection[str]) -> None:
    """Raise ValueError if `dead_band` refers to a value that the device does not have."""
    for name in settings.dead_band if isinstance(settings.dead_band, dict) else ():
        if name not in names:
            raise ValueError(f"dead_band: {unknown('value', name, names)}")


def _value_schema(point: Point) -> Json:
    if point.enum:
        return {"title": point.name, "enum": [*point.enum.values()], "type": "string"}
    kind = "boolean" if point.type == "bool" else "string" if point.type in SEQUENCES else "number"
    low, high = point.min, point.max
    if point.is_counted:
        lowest, highest = held_range(point)
        low = lowest if low is None else max(low, lowest)
        high = highest if high is None else min(high, highest)
    details = {"minimum": low, "maximum": high, "x-unit": point.unit}
    return {"title": point.name, "type": kind} | {
        key: detail for key, detail in details.items() if detail is not None
    }
