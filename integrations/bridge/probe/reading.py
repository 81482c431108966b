"""Reads every point of a register map once, in the same way as a link."""

from dataclasses import dataclass
from typing import Any, cast

from codec.base import Json
from codec.modbus import tables
from codec.registers import Read, RegisterMap
from codec.registers.commissioning import suspicion
from integrations.bridge.driver import Answers, Fault, Session
from integrations.bridge.drivers.modbus.blocks import BlockReader
from integrations.bridge.drivers.modbus.client import ModbusClient
from integrations.bridge.errors import DeviceError, NoReply
from integrations.bridge.line import Line, Request
from integrations.bridge.probe.hints import with_options

_SILENT_AFTER = 3


@dataclass(frozen=True, slots=True)
class PointReading:
    """One point's value as read from the device, or in `remark` why it is missing or suspicious."""

    value: Any = None
    remark: str | None = None
    is_read: bool = False


class _ReadOnlySession:
    """The part of the `Session` interface that reading blocks needs."""

    def __init__(self, line: Line, client: ModbusClient, unit: int) -> None:
        self._line, self._client, self._unit = line, client, unit

    def ask(self, frame: bytes, answers: Answers, fault: Fault, **_: object) -> bytes:
        client, is_rtu = self._client, self._client.codec.name == "modbus-rtu"
        group = client.reply_group(self._unit, self._line.settings)
        return self._line.exchange(
            Request(frame, client.framer(frame), answers, None, is_rtu, group, True, fault)
        )


def read_points(
    line: Line, register_map: RegisterMap, framing: str, unit: int, checks: Json
) -> dict[str, PointReading]:
    """Return the result for each readable point, by name. Gives up on a device that stays silent."""
    client = ModbusClient(framing, register_map, checks)
    blocks, session = (
        BlockReader(client, register_map, unit),
        cast(Session, _ReadOnlySession(line, client, unit)),
    )
    found: dict[str, PointReading] = {}

    def failed(read: Read, error: DeviceError) -> None:
        found.update(
            {
                point.name: PointReading(remark=with_options(str(error)))
                for point in register_map.points_in(read)
            }
        )

    timeouts = 0
    for read in register_map.reads():
        if timeouts >= _SILENT_AFTER:
            failed(read, DeviceError("not asked, since the device is silent"))
            continue
        try:
            exchanges = blocks.read_all(session, read, failed)
        except DeviceError as error:
            failed(read, error)
            timeouts += isinstance(error, NoReply)
            continue
        timeouts = 0
        for data in (exchange.data for exchange in exchanges):
            for name, quantity in data["values"].items():
                point, value = register_map.by_name[name], quantity["value"]
                items = data[tables.ITEM_KEYS[point.table]][point.address - data["address"] :][: point.count]
                found[name] = PointReading(value, suspicion(point, items, value), True)
    return found
