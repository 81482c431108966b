"""A simulated Modbus device that is defined by a register map."""

import math
from collections import Counter, deque
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from codec.base import CodecError, Json
from codec.framing import Framer
from codec.modbus import FRAMINGS, AddressOverflow, tables
from codec.registers import Image, RegisterMap, load_map, resolve_map
from codec.registers.tables import TABLES
from integrations.simulators.wired.device import Option, SimulatedDevice, Simulator

_RESTART = "restart_communications"
_CLEAR_EVENT_LOG = 0xFF00
_RESTARTED, _LISTENING, _SENT, _RECEIVED = 0x00, 0x04, 0x40, 0x80
#: The bit that each exception code sets in a "sent" event.
_EXCEPTION_BITS = {1: 1, 2: 1, 3: 1, 4: 2, 5: 4, 6: 4, 7: 8}
_RUNNING = b"\xff"


class Refusal(Exception):
    """Makes the device reply with the named Modbus exception, such as "illegal_data_address"."""


def drifting_value(centre: float, now: float, channel: int = 0) -> float:
    """Return a value within 2 % of `centre` that follows a slow sine wave, different for each channel."""
    return centre * (1 + 0.02 * math.sin(now / (7 + channel % 5) + channel))


class ModbusDevice(SimulatedDevice):
    """A device that has only the map's addresses. They start at 0, except for those in `values`.

    A subclass can restrict `functions`, or override `read` and `write`, which may raise Refusal.
    """

    functions: Collection[str] = tuple(tables.FUNCTION_CODES)
    # The framers do not support a changed delimiter.
    sub_functions: Collection[str] = tuple(set(tables.SUB_FUNCTIONS.values()) - {"change_ascii_delimiter"})

    def __init__(
        self,
        register_map: RegisterMap,
        unit: int = 1,
        framing: str = "rtu",
        values: Mapping[str, Any] | None = None,
        lively: bool = False,
    ) -> None:
        self.map, self.unit, self.codec = register_map, unit, FRAMINGS[framing]
        self.image: Image = {table: {} for table in TABLES}
        for point in register_map.points:
            blank = False if TABLES[point.table].holds_bits else 0
            self.image[point.table] |= dict.fromkeys(range(point.address, point.end), blank)
        #: The exception with which to refuse any request that includes a given (table, address).
        self.refused: dict[tuple[str, int], str] = {}
        self.listen_only = False
        #: The diagnostics counters, by the sub-function that returns each, and `event_count`.
        self.counters: Counter[str] = Counter()
        self._events: deque[int] = deque(maxlen=tables.MAX_EVENTS)
        self._centres = dict(values or {}) if lively else {}
        self.set(values or {})

    def set(self, values: Mapping[str, Any]) -> None:
        """Set values by name, even read-only ones. Other fields of a shared register are not changed."""
        masks: Counter[tuple[str, int]] = Counter()
        for point in filter(None, map(self.map.by_name.get, values)):
            masks.update({(point.table, at): mask for at, mask in enumerate(point.masks, point.address)})
        for table, items in self.map.image(values).items():
            stored = self.image[table]
            for address, item in items.items():
                kept = stored[address] & ~masks.get((table, address), 0xFFFF)
                stored[address] = item | kept if kept else item

    def value(self, name: str) -> Any:
        """Return the current value of the named point."""
        point = self.map.by_name[name]
        items = [self.image[point.table][address] for address in range(point.address, point.end)]
        return self.map.read(point.table, point.address, items).data["values"][name]["value"]

    def read(self, table: str, address: int, count: int, now: float) -> list[int]:
        self._drift(now)
        return [self.image[table][at] for at in self._addresses(table, address, count)]

    def write(self, table: str, address: int, items: Sequence[int], now: float) -> None:
        addresses = self._addresses(table, address, len(items))
        read_only = (point for point in self.map.points if point.table == table and "w" not in point.access)
        if any(
            point.bit is None and point.address < addresses.stop and address < point.end
            for point in read_only
        ):
            raise Refusal("illegal_data_address")
        self.image[table] |= zip(addresses, items, strict=True)

    def framer(self) -> Framer:
        return self.codec.framer("downlink")

    def answer(self, frame: bytes, now: float) -> list[bytes]:
        header = self.codec.envelope(frame)
        del header["data"]
        self.counters["return_bus_message_count"] += 1
        is_broadcast = self.codec.serial and header["unit"] == tables.BROADCAST_UNIT
        if header["unit"] != self.unit and not is_broadcast:
            return []
        self.counters["return_server_message_count"] += 1
        self._events.appendleft(_RECEIVED | is_broadcast << 6 | self.listen_only << 5)
        was_listening = self.listen_only
        try:
            body = self._execute(self._request(frame, header["function"]), now)
        except Refusal as refusal:
            body = {"exception_code": tables.EXCEPTION_CODES[str(refusal)]}
        if is_broadcast or was_listening or self.listen_only:
            self.counters["return_server_no_response_count"] += 1
            return []
        self._count_reply(header["function"], body)
        return [self.codec.encode(header | body, "uplink", {}).payload]

    def _addresses(self, table: str, address: int, count: int) -> range:
        addresses = range(address, address + count)
        for at in addresses:
            if at not in self.image[table] or (table, at) in self.refused:
                raise Refusal(self.refused.get((table, at), "illegal_data_address"))
        return addresses

    def _drift(self, now: float) -> None:
        """Vary the measurements, which are the read-only values that were given as floats."""
        for channel, (name, centre) in enumerate(self._centres.items()):
            if (
                isinstance(centre, float)
                and name in self.map.by_name
                and self.map.by_name[name].access == "r"
            ):
                with suppress(CodecError):
                    self.set({name: round(drifting_value(centre, now, channel), 2)})

    def _request(self, frame: bytes, function: str | int) -> Json:
        if function not in self.functions:
            raise Refusal("illegal_function")
        try:
            return self.codec.decode(frame, "downlink", {}).data
        except AddressOverflow as error:
            raise Refusal("illegal_data_address") from error
        except CodecError as error:
            raise Refusal("illegal_data_value") from error

    def _execute(self, request: Json, now: float) -> Json:
        function = request["function"]
        if self.listen_only and request.get("sub_function") != _RESTART:
            return {}
        if function == "diagnostics":
            return {"sub_function": request["sub_function"], **self._diagnose(request)}
        if function == "report_server_id":
            return {"data": (bytes([self.unit]) + _RUNNING + b"simulator").hex()}
        if function not in tables.TABLES:
            counts: Json = {"event_count": self._counter("event_count")}
            if function == "get_event_log":
                counts |= {
                    "message_count": self._counter("return_bus_message_count"),
                    "events": [*self._events],
                }
            return counts
        table, address = tables.TABLES[function], request["address"]
        key = tables.ITEM_KEYS[table]
        if function in tables.READ_FUNCTIONS.values():
            items = self.read(table, address, request["count"], now)
            return {key: list(map(bool, items)) if key == "bits" else items}
        self.write(table, address, request.get(key) or [request["value"]], now)
        return {name: request[name] for name in ("address", "count", "value") if name in request}

    def _diagnose(self, request: Json) -> Json:
        name = request["sub_function"]
        if name not in self.sub_functions:
            raise Refusal("illegal_function")
        if name == tables.LOOP_BACK:
            return {"data": request["data"]}
        if request["value"] not in (0, _CLEAR_EVENT_LOG if name == _RESTART else 0):
            raise Refusal("illegal_data_value")
        if name in (_RESTART, "clear_counters"):
            self.counters.clear()
        if request["value"] == _CLEAR_EVENT_LOG:
            self._events.clear()
        if name in (_RESTART, tables.LISTEN_ONLY):
            self.listen_only = name == tables.LISTEN_ONLY
            self._events.appendleft(_LISTENING if self.listen_only else _RESTARTED)
        return {"value": request["value"] if name in tables.ECHOED_SUB_FUNCTIONS else self._counter(name)}

    def _counter(self, name: str) -> int:
        return self.counters[name] & 0xFFFF

    def _count_reply(self, function: str | int, body: Json) -> None:
        code = body.get("exception_code", 0)
        self._events.appendleft(_SENT | _EXCEPTION_BITS.get(code, 0))
        if code:
            self.counters["return_bus_exception_count"] += 1
            self.counters["return_server_busy_count"] += code == tables.EXCEPTION_CODES["server_device_busy"]
            self.counters["return_server_nak_count"] += code == tables.EXCEPTION_CODES["negative_acknowledge"]
        elif function != "get_event_counter" and body.get("sub_function") not in (_RESTART, "clear_counters"):
            self.counters["event_count"] += 1


_METER_FILE = "simulated-meter.csv"
_METER = """name,table,address,type,order,scale,offset,unit,access
voltage,input,0,float32,ABCD,,,V,r
current,input,2,float32,ABCD,,,A,r
temperature,input,4,int16,,0.1,,°C,r
setpoint,holding,100,uint16,,0.1,,°C,rw
relay,coil,0,bool,,,,,rw
door_open,discrete,0,bool,,,,,r
"""
_METER_VALUES = {"voltage": 230.0, "current": 4.5, "temperature": 21.7, "setpoint": 20}


def _build(lively: bool, framing: str, unit: int, units: int, map: str) -> list[ModbusDevice]:
    if not 1 <= unit <= unit + units - 1 <= tables.LAST_SERIAL_UNIT:
        raise ValueError(f"the units must lie within 1 to {tables.LAST_SERIAL_UNIT}")
    register_map = load_map(Path(map).read_bytes(), map) if map else resolve_map(_METER)
    values = {} if map else _METER_VALUES
    return [ModbusDevice(register_map, unit + n, framing, values, lively) for n in range(units)]


def _tables(framing: str, unit: int, units: int, map: str) -> list[Json]:
    path = str(Path(map).absolute()) if map else _METER_FILE
    return [
        {"id": f"meter-{number}", "driver": "modbus", "framing": framing, "unit": number, "map": path}
        for number in range(unit, unit + units)
    ]


SIMULATORS = {
    "modbus": Simulator(
        "A Modbus device: a small meter, or whatever a register map describes.",
        _build,
        _tables,
        options=(
            Option("framing", "tcp", "How messages are framed.", tuple(FRAMINGS)),
            Option("unit", 1, "The first device's unit."),
            Option("units", 1, "How many devices share the line."),
            Option("map", "", "A register map's file; every value starts at 0."),
        ),
        files={_METER_FILE: _METER},
    )
}
