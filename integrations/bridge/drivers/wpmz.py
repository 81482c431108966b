"""The driver for Watanabe WPMZ-5/6 panel meters: the Modbus driver, restricted to the meter's limits."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import ConfigDict

from codec.base import CodecError
from codec.modbus import tables, wpmz
from codec.validation import Within, capped, one_of
from integrations.bridge.drivers.modbus.mapped import MappedDriver
from integrations.bridge.drivers.modbus.settings import MapSettings
from integrations.bridge.tables import LineTable


class WpmzSettings(MapSettings):
    model_config = ConfigDict(title="Watanabe WPMZ")

    #: The meter itself speaks only RTU; "tcp" is for one behind a Modbus TCP gateway.
    framing: Literal["rtu", "tcp"] = "rtu"
    unit: Annotated[int, Within(wpmz.UNITS[0], wpmz.UNITS[-1])] = 1


class WpmzDriver(MappedDriver[WpmzSettings]):
    Settings = WpmzSettings
    functions = wpmz.FUNCTIONS
    sub_functions = wpmz.SUB_FUNCTIONS
    last_address = wpmz.LAST_ADDRESS

    def __init__(self, settings: WpmzSettings, link: LineTable) -> None:
        super().__init__(settings, link, framing=settings.framing, **settings.driver_options("wpmz"))
        if errors := [*self._line_errors(), *self._map_errors()]:
            raise CodecError(*capped(errors))

    def _line_errors(self) -> Iterator[str]:
        if self.link.baud not in wpmz.BAUDS:
            yield f"baud: for a WPMZ it {one_of(wpmz.BAUDS)}"
        if self.link.data_bits != 8:
            yield "data_bits: a WPMZ takes 8"
        if self.link.stop_bits == 2 and self.link.parity != "none":
            yield "stop_bits: a WPMZ takes 2 only without parity"

    def _map_errors(self) -> Iterator[str]:
        for point in self.map.points:
            if tables.READ_FUNCTIONS[point.table] not in self.functions:
                yield f"map: {point.name}: a WPMZ has no {point.table} table"
            elif point.end - 1 > self.last_address:
                yield f"map: {point.name}: a WPMZ's addresses end at {self.last_address:X}H"


DRIVER = WpmzDriver
