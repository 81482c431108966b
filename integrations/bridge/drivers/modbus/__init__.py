"""The driver for any Modbus device that is described by a register map."""

from typing import Literal, Self

from pydantic import ConfigDict, model_validator

from codec.modbus import tables
from integrations.bridge.drivers.modbus.mapped import MappedDriver
from integrations.bridge.drivers.modbus.settings import MapSettings
from integrations.bridge.tables import LineTable


class ModbusSettings(MapSettings):
    model_config = ConfigDict(title="Any Modbus device")

    #: Defaults to TCP on a socket and to RTU on a serial port.
    framing: Literal["tcp", "rtu", "ascii"] | None = None

    @model_validator(mode="after")
    def _check_has_map(self) -> Self:
        if not (self.map or self.map_content):
            raise ValueError("map: is required, unless map_content holds the file")
        return self

    def framing_on(self, link: LineTable) -> str:
        return self.framing or ("tcp" if link.peer.is_socket else "rtu")


class ModbusDriver(MappedDriver[ModbusSettings]):
    Settings = ModbusSettings

    def __init__(self, settings: ModbusSettings, link: LineTable) -> None:
        framing = settings.framing_on(link)
        if framing != "tcp" and settings.unit == tables.BROADCAST_UNIT:
            raise ValueError(f"unit: must be 1 to 255 with {framing} framing, where 0 is a broadcast")
        if framing == "rtu" and link.data_bits != 8:
            raise ValueError("data_bits: Modbus RTU needs 8")
        super().__init__(settings, link, framing=framing, **settings.driver_options())
        if framing != "tcp" and settings.unit > tables.LAST_SERIAL_UNIT:
            self.warnings.append(
                f"unit {settings.unit} is reserved on a serial line, where units end at "
                f"{tables.LAST_SERIAL_UNIT}"
            )


DRIVER = ModbusDriver
