"""Polling and commanding one Modbus unit through its register map."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Literal

from pydantic import ConfigDict, Field

from codec.base import CodecError, Json
from codec.framing import Framer
from codec.modbus import expects_reply, read_request, tables, write_request
from codec.registers import Image, Read, Write, resolve_map
from codec.registers.point import EXPONENTS
from codec.validation import MAX_SENTENCES, Strict, json_schema, one_of, validated
from integrations.bridge.driver import Driver, OwnSettings, Poll, Session
from integrations.bridge.drivers import named
from integrations.bridge.drivers.modbus.blocks import Blocks, place
from integrations.bridge.drivers.modbus.client import Exchange, ModbusClient
from integrations.bridge.errors import DeviceError, Refused
from integrations.bridge.host import Plan
from integrations.bridge.tables import LineTable

_SUPPLIED = ("unit", "transaction_id", "function")
_WRITES = (*tables.WRITE_ONE_FUNCTIONS.values(), *tables.WRITE_MANY_FUNCTIONS.values())
#: The sub-function that returns each counter.
_COUNTERS = {
    name.removeprefix("return_"): name for name in tables.SUB_FUNCTIONS.values() if name.endswith("_count")
}
_HAZARDS = {
    **dict.fromkeys(_WRITES, "writes without the map's checks"),
    tables.LISTEN_ONLY: "silences the device until restart_communications",
    "restart_communications": "restarts the device's port and clears its counters",
}


class ReadValues(Strict):
    """Read values now, by name."""

    model_config = ConfigDict(title="Read values")
    command: Literal["read"]
    names: list[str] = Field(min_length=1)


class ReadCounters(Strict):
    """Read the device's diagnostics counters: messages, CRC errors, exceptions and so on."""

    model_config = ConfigDict(title="Read diagnostics counters")
    command: Literal["read_counters"]


class MappedDriver(Driver[OwnSettings]):
    """A subclass narrows the three limits to its device's."""

    functions: Collection[str] = tuple(tables.FUNCTION_CODES)
    sub_functions: Collection[str] | None = None
    last_address = tables.LAST_ADDRESS

    def __init__(
        self,
        settings: OwnSettings,
        link: LineTable,
        *,
        framing: str,
        unit: int,
        map_spec: str,
        max_gap: int = 0,
        max_count: int | None = None,
        multiple_writes: bool = False,
        checks: Json | None = None,
        doubts: Sequence[str] = (),
    ) -> None:
        """`map_spec` is a built-in map's name, or a map's text."""
        super().__init__(settings, link)
        self.map = resolve_map(map_spec)
        self._client = ModbusClient(framing, self.map, checks)
        if "check_unit" in (checks or ()) and not self._client.is_numbered and len(link.devices) > 1:
            raise ValueError(
                "check_unit: without it, nothing tells this device's replies from its neighbours'"
            )
        self._blocks = Blocks(self._client, self.map, unit)
        self.warnings = list(doubts)
        self._answered: set[Read] = set()
        self._blamed: dict[Read, str] = {}
        self._unit, self._multiple_writes = unit, multiple_writes
        self._reads = partial(self.map.reads, max_gap=max_gap, max_count=max_count)
        self._polls = {read: self._poll_of(read) for read in self._reads()}
        self.codec, self.rtu = self._client.codec.name, framing == "rtu"
        self.reply_group = self._client.reply_group(unit)
        self.context = (
            {"map": map_spec} | ({"map_warnings": False} if self.map.warnings else {}) | (checks or {})
        )
        named.check_dead_bands(settings, self.map.by_name)

    def framer(self, request: bytes | None) -> Framer:
        return self._client.framer(request)

    def polls(self) -> list[Poll]:
        return [*self._polls.values()]

    def commands(self, device: str) -> dict[str, Json]:
        return self._schemas

    def plan(self, device: str, command: Json) -> Plan:
        name = named.command_name(command, self._schemas, _SUPPLIED)
        warnings, hazard, exponents = [], None, Json()
        if name == "write":
            values = validated(named.WriteValues, command).values
            shared = self.map.shared_registers(values)
            current = _image({read: [0] * read.count for read in shared})
            exponents = self._likely_exponents(values, current)
            writes = self.map.writes(values, current, exponents)
            messages = [write_request(write, self._multiple_writes) for write in writes]
            warnings += [warning for write in writes for warning in write.warnings]
            warnings += [f"{_place(read)} is read first, to keep the bits shown here as 0" for read in shared]
            warnings += [
                f"{holder} is read first; these bytes take it as {one}" for holder, one in exponents.items()
            ]
        elif name == "read":
            messages = [*map(read_request, self._reads(validated(ReadValues, command).names))]
        elif name == "read_counters":
            validated(ReadCounters, command)
            messages = [*map(_diagnostics, _COUNTERS.values())]
        else:
            messages = [_message(command)]
        previews = [
            self._client.preview(self._addressed(message), {"exponents": exponents}) for message in messages
        ]
        payload, first, cautions = previews[0]
        if name in self.functions:
            self._check_limits(first)
            hazard = _HAZARDS.get(first.get("sub_function", name))
        return Plan(payload, [data for _, data, _ in previews], warnings + cautions, hazard)

    def execute(self, session: Session, device: str, command: Json) -> Json | None:
        if command["command"] == "write":
            return self._write(session, command["values"])
        if command["command"] == "read":
            return self._read(session, command["names"])
        if command["command"] == "read_counters":
            return self._read_counters(session)
        message = self._addressed(_message(command))
        if not expects_reply(self._client.preview(message)[1], self._client.codec.serial):
            self._client.send(session, message)
            raise DeviceError("it was sent, but no device answers it, so nothing confirms it")
        return self._client.ask(session, message).data

    @cached_property
    def _schemas(self) -> dict[str, Json]:
        schemas = named.write_schema(self.map.points) | {"read": json_schema(ReadValues)}
        for name, schema in self._client.codec.commands().items():
            if name in self.functions:
                schemas[name] = named.own_schema(schema, name, _SUPPLIED)
        if "diagnostics" in schemas:
            schemas["read_counters"] = json_schema(ReadCounters)
            if self.sub_functions:
                choice = {"title": "Sub-function", "type": "string", "enum": [*self.sub_functions]}
                schemas["diagnostics"]["properties"]["sub_function"] = choice
        return schemas

    def _check_limits(self, request: Json) -> None:
        if request.get("address", 0) + request.get("count", 1) - 1 > self.last_address:
            raise CodecError(f"address: this device's addresses end at {self.last_address}")
        sub_function = request.get("sub_function")
        if sub_function is not None and self.sub_functions and sub_function not in self.sub_functions:
            raise CodecError(f"sub_function: {one_of(self.sub_functions)}")
        if sub_function == "change_ascii_delimiter":
            raise CodecError("sub_function: the link could not read the device after its delimiter changed")

    def _addressed(self, message: Json) -> Json:
        return message | {"unit": self._unit}

    def _ask(self, session: Session, message: Json, harmless: bool = False) -> Exchange:
        return self._client.ask(session, self._addressed(message), harmless=harmless)

    def _poll_of(self, read: Read) -> Poll:
        return Poll(_place(read), partial(self._poll, read), has_worked=read in self._answered)

    def _poll(self, read: Read, session: Session) -> None:
        try:
            self._blocks.read(session, read).store(session)
        except Refused as refusal:
            if not (parts := self._blocks.smaller(read, refusal)):
                blamed = self._blocks.blame(read, refusal)
                self._note_blame(session, read, f"{_place(read)}: {blamed}")
                raise blamed from None
            self._answered.update(parts if read in self._answered else ())
            self._polls.pop(read, None)
            self._polls |= {part: self._poll_of(part) for part in parts}
            session.reconsider()
        else:
            self._answered.add(read)
            self._note_blame(session, read, None)

    def _note_blame(self, session: Session, read: Read, blame: str | None) -> None:
        if (before := self._blamed.pop(read, None)) in self.warnings:
            self.warnings.remove(before)
        if blame and len(self._blamed) < MAX_SENTENCES:
            self._blamed[read] = blame
            self.warnings.append(blame)
        if before != self._blamed.get(read):
            session.reconsider()

    def _likely_exponents(self, values: Json, current: Image) -> Json:
        """For a preview: the last that were read, or else the first with which the values fit."""
        holders, known = sorted(self.map.holders_for(values) - values.keys()), dict(self._blocks.exponents)
        guesses = [
            {name: guess if known.get(name) is None else known[name] for name in holders}
            for guess in range(EXPONENTS.stop)
        ]
        for exponents in guesses if set(holders) - known.keys() else ():
            with suppress(CodecError):
                self.map.writes(values, current, exponents)
                return exponents
        return guesses[0]

    def _read(self, session: Session, names: list[str]) -> Json:
        def refuse(read: Read, refusal: Refused) -> None:
            if any(point.name in names for point in self.map.points_in(read)):
                raise refusal

        values: Json = {}
        for read in self._reads(names):
            for exchange in self._blocks.read_all(session, read, refuse):
                exchange.store(session, always=True)
                values |= exchange.data["values"]
        return {"values": {name: values[name] for name in names}}

    def _read_counters(self, session: Session) -> Json:
        """Many devices keep only some of the counters; the others are null."""
        counters: Json = dict.fromkeys(_COUNTERS)
        refusals = []
        for name, sub_function in _COUNTERS.items():
            try:
                counters[name] = self._ask(session, _diagnostics(sub_function)).data["value"]
            except Refused as refusal:
                refusals.append(refusal)
        if len(refusals) == len(counters):
            raise refusals[0]
        return {"counters": counters}

    def _write(self, session: Session, values: Json) -> Json:
        current = {
            read: self._ask(session, read_request(read), harmless=True).data["registers"]
            for read in self.map.shared_registers(values)
        }
        exponents = self._blocks.fresh_exponents(
            session, sorted(self.map.holders_for(values) - values.keys())
        )
        try:
            writes = self.map.writes(values, _image(current), exponents)
        except CodecError as error:
            raise DeviceError(f"nothing was written: {error}") from error
        replies: list[Json] = []
        for write in writes:
            try:
                replies.append(self._ask(session, write_request(write, self._multiple_writes)).data)
            except DeviceError as error:
                if not replies:
                    raise
                # Neither "rejected" nor "expired" would be true, since the device has changed.
                written = ", ".join(map(_place, writes[: len(replies)]))
                reason = f"{written} was written, but then {_place(write)}: {error}"
                raise DeviceError(reason, {"replies": [*replies, *filter(None, [error.reply])]}) from error
            for read, poll in self._polls.items():
                if (
                    read.table == write.table
                    and read.address <= _last(write)
                    and write.address <= _last(read)
                ):
                    session.soon(poll.run)
        return {"replies": replies}


def _message(command: Json) -> Json:
    return {("function" if key == "command" else key): value for key, value in command.items()}


def _diagnostics(sub_function: str) -> Json:
    return {"function": "diagnostics", "sub_function": sub_function}


def _image(held: dict[Read, list[int]]) -> Image:
    image: Image = {}
    for read, items in held.items():
        image.setdefault(read.table, {}).update(enumerate(items, read.address))
    return image


def _last(span: Read | Write) -> int:
    return span.address + (span.count if isinstance(span, Read) else len(span.items)) - 1


def _place(span: Read | Write) -> str:
    return place(span.table, span.address, _last(span) - span.address + 1)
