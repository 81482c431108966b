"""The settings of a Modbus device that has a register map, and the loading of the map's file."""

import logging
from pathlib import Path
from typing import Annotated

from codec.base import Json
from codec.modbus import tables
from codec.registers import ListOptions
from codec.registers.loading import MAX_MAP_BYTES, load_spec
from codec.validation import Within
from integrations.bridge.tables import DeviceSettings, FilePath, read_file

log = logging.getLogger(__name__)


def modbus_place(unit: int) -> str:
    """Return a unit's address as text, for `DeviceSettings.place`."""
    return f"Modbus unit {unit}"


class MapSettings(DeviceSettings, ListOptions):
    """The keys that the `modbus` and `wpmz` drivers share."""

    unit: Annotated[int, Within(0, 255)] = 1
    map: FilePath | None = None
    map_encoding: str | None = None
    max_gap: Annotated[int, Within(0, max(tables.MAX_COUNTS.values()))] = 0
    max_count: Annotated[int, Within(1, max(tables.MAX_COUNTS.values()))] | None = None
    multiple_writes: bool = False
    merge_writes: bool = True
    check_transaction_id: bool = True
    check_unit: bool = True

    def place(self) -> str:
        return modbus_place(self.unit)

    def driver_options(self, built_in_map: str = "") -> Json:
        """Read the map's file, and return the keyword arguments for MappedDriver except `framing`."""
        options = self.model_dump(include={"unit", "max_gap", "max_count", "multiple_writes", "merge_writes"})
        options["checks"] = {
            key: False for key in ("check_transaction_id", "check_unit") if not getattr(self, key)
        }
        list_options = self.model_dump(include=set(ListOptions.model_fields), exclude_defaults=True)
        if self.map is None and list_options:
            raise ValueError(f"{', '.join(list_options)}: has no effect without map")
        return options | (
            self._read_map(self.map, ListOptions(**list_options)) if self.map else {"map_spec": built_in_map}
        )

    def _read_map(self, path: Path, options: ListOptions) -> Json:
        content = read_file("map", path, MAX_MAP_BYTES)
        register_map, spec = load_spec(content, str(path), self.map_encoding, options)
        for warning in register_map.warnings:
            log.warning("device %s: %s", self.id, warning)
        return {"map_spec": spec, "warnings": [f"{path.name}: {doubt}" for doubt in register_map.doubts]}
