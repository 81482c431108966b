"""Commands and settings that go by the names of a device's values."""

from collections.abc import Collection, Iterable
from typing import Any, Literal

from pydantic import ConfigDict, Field

from codec.base import CodecError, Json
from codec.registers import Point
from codec.registers.layouts import SEQUENCES
from codec.spreadsheet.spelling import unknown
from codec.validation import Strict, json_schema, one_of
from integrations.bridge.tables import DeviceSettings


class WriteValues(Strict):
    """Set values by name, in the order given. All others stay as they are."""

    model_config = ConfigDict(title="Write values")
    command: Literal["write"]
    values: dict[str, Any] = Field(min_length=1)


def write_schema(points: Iterable[Point]) -> dict[str, Json]:
    """The `write` command, if any of the points can be written."""
    fields = {point.name: _value_schema(point) for point in points if "w" in point.access}
    schema = json_schema(WriteValues)
    schema["properties"]["values"] |= {"properties": fields, "additionalProperties": False}
    return {"write": schema} if fields else {}


def without_keys(schema: Json, keys: Collection[str]) -> Json:
    return schema | {
        "properties": {key: value for key, value in schema["properties"].items() if key not in keys},
        "required": [key for key in schema["required"] if key not in keys],
    }


def own_schema(schema: Json, name: str, without: Collection[str]) -> Json:
    """A codec's command as a driver takes it: less the keys that the device's settings supply."""
    own = without_keys(schema, without)
    required = [key for key in own["required"] if key != "command"]
    tag = {"command": {"const": name, "type": "string", "title": "Command"}}
    return own | {"properties": tag | own["properties"], "required": ["command", *required]}


def command_name(command: Json, schemas: dict[str, Json], supplied: Collection[str]) -> str:
    name = command.get("command")
    if not isinstance(name, str) or name not in schemas:
        raise CodecError(f"command: {one_of(schemas)}")
    if strays := [key for key in supplied if key in command]:
        raise CodecError(*(f"{key}: is supplied by the link; leave it out" for key in strays))
    return name


def check_dead_bands(settings: DeviceSettings, names: Collection[str]) -> None:
    for name in settings.dead_band if isinstance(settings.dead_band, dict) else ():
        if name not in names:
            raise ValueError(f"dead_band: {unknown('value', name, names)}")


def _value_schema(point: Point) -> Json:
    if point.enum:
        return {"title": point.name, "enum": [*point.enum.values()], "type": "string"}
    kind = "boolean" if point.type == "bool" else "string" if point.type in SEQUENCES else "number"
    details = {"minimum": point.min, "maximum": point.max, "x-unit": point.unit}
    return {"title": point.name, "type": kind} | {key: at for key, at in details.items() if at is not None}
