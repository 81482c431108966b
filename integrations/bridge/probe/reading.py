"""Reads every point of a register map once, in the same way as a link."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from codec.base import Json
from codec.modbus import tables
from codec.registers import Point, Read, RegisterMap
from codec.registers.commissioning import suspicion
from codec.registers.exponents import read_scaled
from codec.registers.layouts import NUMBERS
from integrations.bridge.driver import Answers, Fault, Session
from integrations.bridge.drivers.modbus.blocks import BlockReader
from integrations.bridge.drivers.modbus.client import ModbusClient
from integrations.bridge.errors import DeviceError, NoReply, Stopped
from integrations.bridge.line import Request
from integrations.bridge.tables import PortSettings

_SILENT_AFTER = 3

#: Sends a request and returns its reply, as `Line.exchange` does.
Exchanger = Callable[[Request], bytes]


@dataclass(frozen=True, slots=True)
class Target:
    """The Modbus unit to read, and the port through which it is reached."""

    port: PortSettings
    framing: str
    unit: int
    #: The codec's `check_unit` and `check_transaction_id`.
    checks: Json


@dataclass(frozen=True, slots=True)
class PointReading:
    """One point's value as read from the device, or in `remark` why it is missing or suspicious."""

    value: Any = None
    remark: str | None = None
    #: Why it was not read: a Modbus exception's name, `no_reply`, `bad_reply` or `out_of_time`.
    failure: str | None = None
    #: The value with the other word order, if the point is a number of several registers.
    swapped: Any = None

    @property
    def is_read(self) -> bool:
        return self.failure is None


class _ReadOnlySession:
    """The part of the `Session` interface that reading blocks needs."""

    def __init__(self, exchange: Exchanger, client: ModbusClient, target: Target) -> None:
        self._exchange, self._client = exchange, client
        self._group = client.reply_group(target.unit, target.port)

    def ask(self, frame: bytes, answers: Answers, fault: Fault, **_: object) -> bytes:
        client, is_rtu = self._client, self._client.codec.name == "modbus-rtu"
        return self._exchange(
            Request(frame, client.framer(frame), answers, None, is_rtu, self._group, True, fault)
        )


def read_points(
    exchange: Exchanger, target: Target, register_map: RegisterMap, reads: Sequence[Read] | None = None
) -> dict[str, PointReading]:
    """Return the result for each readable point, by name. `reads` defaults to the map's largest blocks.

    It gives up on a device that stays silent, and when `exchange` raises Stopped.
    """
    client = ModbusClient(target.framing, register_map, target.checks)
    blocks = BlockReader(client, register_map, target.unit)
    session = cast(Session, _ReadOnlySession(exchange, client, target))
    found: dict[str, PointReading] = {}

    def failed(read: Read, error: DeviceError | Stopped) -> None:
        found.update({point.name: _failure(error) for point in register_map.points_in(read)})

    timeouts = 0
    for read in register_map.reads() if reads is None else reads:
        if timeouts >= _SILENT_AFTER:
            failed(read, NoReply("not asked, since the device is silent"))
            continue
        try:
            exchanges = blocks.read_all(session, read, failed)
        except (DeviceError, Stopped) as error:
            failed(read, error)
            timeouts += isinstance(error, NoReply)
            continue
        timeouts = 0
        for data in (done.data for done in exchanges):
            for name, quantity in data["values"].items():
                point = register_map.by_name[name]
                items = data[tables.ITEM_KEYS[point.table]][point.address - data["address"] :][: point.count]
                found[name] = _reading(point, items, quantity["value"], blocks.exponents)
    return found


def _reading(point: Point, items: Sequence[int], value: object, exponents: Json) -> PointReading:
    swapped = None
    if point.type in NUMBERS and point.count > 1:
        swapped = read_scaled(replace(point, order=point.order[2:] + point.order[:2]), items, exponents, [])
    return PointReading(value, suspicion(point, items, value), swapped=swapped)


def _failure(error: DeviceError | Stopped) -> PointReading:
    if isinstance(error, Stopped):
        return PointReading(remark="not read, since the time ran out", failure="out_of_time")
    kind = (error.reply or {}).get("exception") or ("no_reply" if isinstance(error, NoReply) else "bad_reply")
    return PointReading(remark=str(error), failure=kind)
