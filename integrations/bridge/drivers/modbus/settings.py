"""The keys of a Modbus device that has a register map, and the reading of that map's file."""

import logging
from pathlib import Path
from typing import Annotated

from codec.base import Json
from codec.modbus import tables
from codec.registers import load_map
from codec.registers.loading import MAX_MAP_BYTES
from codec.spreadsheet import file_text
from codec.validation import Within
from integrations.bridge.tables import DeviceSettings, FilePath

log = logging.getLogger(__name__)


def modbus_place(unit: int) -> str:
    return f"Modbus unit {unit}"


class MapSettings(DeviceSettings):
    unit: Annotated[int, Within(0, 255)] = 1
    map: FilePath | None = None
    map_encoding: str | None = None
    max_gap: Annotated[int, Within(0, max(tables.MAX_COUNTS.values()))] = 0
    max_count: Annotated[int, Within(1, max(tables.MAX_COUNTS.values()))] | None = None
    multiple_writes: bool = False

    def place(self) -> str:
        return modbus_place(self.unit)

    def driver_options(self, built_in_map: str = "") -> Json:
        """The keywords of a MappedDriver, but for its framing. This reads the map's file."""
        options = self.model_dump(include={"unit", "max_gap", "max_count", "multiple_writes"})
        return options | {"map_spec": self._map_text(self.map) if self.map else built_in_map}

    def _map_text(self, path: Path) -> str:
        try:
            with path.open("rb") as file:
                content = file.read(MAX_MAP_BYTES + 1)
        except OSError as error:
            raise ValueError(f"map: cannot read {path}: {error.strerror}") from error
        for warning in load_map(content, str(path), self.map_encoding).warnings:
            log.warning("device %s: %s", self.id, warning)
        return file_text(content, self.map_encoding)[0]
