"""The settings of a Modbus device that has a register map, and the loading of the map's file."""

import base64
import logging
from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, model_validator

from codec.base import Json
from codec.modbus import tables
from codec.registers import ListOptions
from codec.registers.loading import MAX_MAP_BYTES, load_spec
from codec.validation import Within
from integrations.bridge.tables import DeviceSettings, FilePath, Table, read_file

log = logging.getLogger(__name__)

#: As Base64, such a file still fits into a request's body together with the rest of its link's table.
MAX_CONTENT_BYTES = 700 * 2**10


def modbus_place(unit: int) -> str:
    """Return a unit's address as text, for `DeviceSettings.place`."""
    return f"Modbus unit {unit}"


class MapContent(Table):
    """A register map's file that is kept in the device's table."""

    name: str = Field(pattern=r"^[^\x00-\x1f\x7f]+$", max_length=255, description="The file's name.")
    base64: str = Field(description="The file's bytes, in Base64.", repr=False)

    @cached_property
    def content(self) -> bytes:
        return base64.b64decode("".join(self.base64.split()), validate=True)

    @model_validator(mode="after")
    def _check_content(self) -> Self:
        try:
            size = len(self.content)
        except ValueError:
            raise ValueError("base64: is not valid Base64") from None
        if size > MAX_CONTENT_BYTES:
            raise ValueError(f"the file has {size} bytes; the limit is {MAX_CONTENT_BYTES}")
        return self


class MapSettings(DeviceSettings, ListOptions):
    """The keys that the `modbus` and `wpmz` drivers share."""

    unit: Annotated[int, Within(0, 255)] = 1
    map: FilePath | None = None
    map_content: MapContent | None = None
    map_encoding: str | None = None
    max_gap: Annotated[int, Within(0, max(tables.MAX_COUNTS.values()))] = 0
    max_count: Annotated[int, Within(1, max(tables.MAX_COUNTS.values()))] | None = None
    multiple_writes: bool = False
    merge_writes: bool = True
    check_transaction_id: bool = True
    check_unit: bool = True

    @model_validator(mode="after")
    def _check_one_map(self) -> Self:
        if self.map and self.map_content:
            raise ValueError("give either map or map_content, not both")
        return self

    def place(self) -> str:
        return modbus_place(self.unit)

    @property
    def checks(self) -> Json:
        """The checks of a reply's header that are turned off, as the codec's context."""
        return {key: False for key in ("check_transaction_id", "check_unit") if not getattr(self, key)}

    def driver_options(self, built_in_map: str = "") -> Json:
        """Read the map's file, and return the keyword arguments for MappedDriver except `framing`."""
        options = self.model_dump(include={"unit", "max_gap", "max_count", "multiple_writes", "merge_writes"})
        options["checks"] = self.checks
        list_options = self.model_dump(include=set(ListOptions.model_fields), exclude_defaults=True)
        if self.map_content:
            content, path, name = self.map_content.content, self.map_content.name, self.map_content.name
        elif self.map:
            content, path, name = read_file("map", self.map, MAX_MAP_BYTES), str(self.map), self.map.name
        elif list_options:
            raise ValueError(f"{', '.join(list_options)}: has no effect without map")
        else:
            return options | {"map_spec": built_in_map}
        register_map, spec = load_spec(content, path, self.map_encoding, ListOptions(**list_options))
        for warning in register_map.warnings:
            log.warning("device %s: %s", self.id, warning)
        return options | {"map_spec": spec, "warnings": [f"{name}: {doubt}" for doubt in register_map.doubts]}
