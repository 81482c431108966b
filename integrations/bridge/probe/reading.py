"""Each of a map's points, read once as a link reads it."""

from dataclasses import dataclass
from typing import Any, cast

from codec.base import Json
from codec.modbus import tables
from codec.registers import Read, RegisterMap
from codec.registers.commissioning import suspicion
from integrations.bridge.driver import Answers, Session
from integrations.bridge.drivers.modbus.blocks import Blocks
from integrations.bridge.drivers.modbus.client import ModbusClient
from integrations.bridge.errors import DeviceError, NoReply
from integrations.bridge.line import Line, Request
from integrations.bridge.probe.hints import with_options

_SILENT_AFTER = 3


@dataclass(frozen=True, slots=True)
class Live:
    value: Any = None
    remark: str | None = None
    is_read: bool = False


class _Asking:
    """As much of a session as a read needs."""

    def __init__(self, line: Line, client: ModbusClient, unit: int) -> None:
        self._line, self._client, self._unit = line, client, unit

    def ask(self, frame: bytes, answers: Answers, **_: object) -> bytes:
        client, is_rtu = self._client, self._client.codec.name == "modbus-rtu"
        return self._line.exchange(
            Request(frame, client.framer(frame), answers, None, is_rtu, client.reply_group(self._unit), True)
        )


def read_points(
    line: Line, register_map: RegisterMap, framing: str, unit: int, checks: Json
) -> dict[str, Live]:
    client = ModbusClient(framing, register_map, checks)
    blocks, session = Blocks(client, register_map, unit), cast(Session, _Asking(line, client, unit))
    found: dict[str, Live] = {}

    def failed(read: Read, error: DeviceError) -> None:
        found.update(
            {point.name: Live(remark=with_options(str(error))) for point in register_map.points_in(read)}
        )

    silences = 0
    for read in register_map.reads():
        if silences >= _SILENT_AFTER:
            failed(read, DeviceError("not asked, since the device is silent"))
            continue
        try:
            exchanges = blocks.read_all(session, read, failed)
        except DeviceError as error:
            failed(read, error)
            silences += isinstance(error, NoReply)
            continue
        silences = 0
        for data in (exchange.data for exchange in exchanges):
            for name, quantity in data["values"].items():
                point, value = register_map.by_name[name], quantity["value"]
                items = data[tables.ITEM_KEYS[point.table]][point.address - data["address"] :][: point.count]
                found[name] = Live(value, suspicion(point, items, value), True)
    return found
