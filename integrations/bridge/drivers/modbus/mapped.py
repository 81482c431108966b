"""The base class of drivers that poll and command one Modbus unit through a register map."""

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
from codec.validation import Strict, json_schema, one_of, validated
from integrations.bridge.driver import Driver, OwnSettings, Poll, Session
from integrations.bridge.drivers import value_names
from integrations.bridge.drivers.modbus.blocks import BlockReader, format_range
from integrations.bridge.drivers.modbus.client import Exchange, ModbusClient
from integrations.bridge.drivers.modbus.polling import BlockPoller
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
    """Polls every block of a register map, and offers commands by value name and by Modbus function.

    A subclass can restrict `functions`, `sub_functions` and `last_address` to what its device supports.
    """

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
        merge_writes: bool = True,
        checks: Json | None = None,
        warnings: Sequence[str] = (),
    ) -> None:
        """Create the driver. `map_spec` is the name of a built-in map, or the text of a map."""
        super().__init__(settings, link)
        self.map = resolve_map(map_spec)
        self._client = ModbusClient(framing, self.map, checks)
        if "check_unit" in (checks or ()) and not self._client.is_numbered and len(link.devices) > 1:
            raise ValueError(
                "check_unit: without it, this device's replies cannot be distinguished from those of others"
            )
        self._blocks = BlockReader(self._client, self.map, unit)
        self.warnings = list(warnings)
        self._unit, self._multiple_writes = unit, multiple_writes
        self._reads = partial(self.map.reads, max_gap=max_gap, max_count=max_count)
        self._writes = partial(self.map.writes, merge=merge_writes)
        self._poller = BlockPoller(self._blocks, self._reads(), self.warnings)
        self.codec, self.rtu = self._client.codec.name, framing == "rtu"
        self.reply_group = self._client.reply_group(unit, link)
        would_warn = self.map.warnings or any(point.routine_no_value for point in self.map.points)
        self.context = {"map": map_spec} | ({"map_warnings": False} if would_warn else {}) | (checks or {})
        value_names.check_dead_bands(settings, self.map.by_name)

    def framer(self, request: bytes | None) -> Framer:
        return self._client.framer(request)

    def polls(self) -> list[Poll]:
        return [*self._poller.polls().values()]

    def commands(self, device: str) -> dict[str, Json]:
        return self._schemas

    def plan(self, device: str, command: Json) -> Plan:
        name = value_names.command_name(command, self._schemas, _SUPPLIED)
        warnings, hazard, exponents = [], None, Json()
        if name == "write":
            values = validated(value_names.WriteValues, command).values
            shared = self.map.shared_registers(values)
            current = _image({read: [0] * read.count for read in shared})
            exponents = self._likely_exponents(values, current)
            writes = self._writes(values, current, exponents)
            messages = [write_request(write, self._multiple_writes) for write in writes]
            warnings += [warning for write in writes for warning in write.warnings]
            warnings += [
                f"{_format_span(read)} is read first, to keep the bits shown here as 0" for read in shared
            ]
            warnings += [
                f"{holder} is read first; this preview assumes that it is {exponent}"
                for holder, exponent in exponents.items()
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
        payload, first, frame_warnings = previews[0]
        if name in self.functions:
            self._check_limits(first)
            hazard = _HAZARDS.get(first.get("sub_function", name))
        return Plan(payload, [data for _, data, _ in previews], warnings + frame_warnings, hazard)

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
        schemas = value_names.write_schema(self.map.points) | {"read": json_schema(ReadValues)}
        for name, schema in self._client.codec.commands().items():
            if name in self.functions:
                schemas[name] = value_names.driver_schema(schema, name, _SUPPLIED)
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

    def _likely_exponents(self, values: Json, current: Image) -> Json:
        """Return the exponents for a preview: those last read, or else the first that fit the values."""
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
            # A block's first and last points are both needed, so there is no use in trying others.
            for exchange in self._blocks.read_all(session, read, refuse, max_samples=2):
                exchange.store(session, always=True)
                values |= exchange.data["values"]
        return {"values": {name: values[name] for name in names}}

    def _read_counters(self, session: Session) -> Json:
        """Read all diagnostics counters. Many devices support only some of them; the others are null."""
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
        """Write the values in order, stopping at the first error, and queue the polls that read them back."""
        current = {
            read: self._ask(session, read_request(read), harmless=True).data["registers"]
            for read in self.map.shared_registers(values)
        }
        exponents = self._blocks.read_exponents(session, sorted(self.map.holders_for(values) - values.keys()))
        try:
            writes = self._writes(values, _image(current), exponents)
        except CodecError as error:
            raise DeviceError(f"nothing was written: {error}") from error
        replies: list[Json] = []
        for write in writes:
            try:
                replies.append(self._ask(session, write_request(write, self._multiple_writes)).data)
            except DeviceError as error:
                if not replies:
                    raise
                # The device has already changed, so the outcome must be "failed", not "rejected" or
                # "expired".
                written = ", ".join(map(_format_span, writes[: len(replies)]))
                reason = f"{written} was written, but then {_format_span(write)}: {error}"
                raise DeviceError(reason, {"replies": [*replies, *filter(None, [error.reply])]}) from error
            for read, poll in self._poller.polls().items():
                if (
                    read.table == write.table
                    and read.address <= _last_address(write)
                    and write.address <= _last_address(read)
                ):
                    session.soon(poll.run)
        return {"replies": replies}


def _message(command: Json) -> Json:
    """Convert a command to the codec's form, where the `command` key is called `function`."""
    return {("function" if key == "command" else key): value for key, value in command.items()}


def _diagnostics(sub_function: str) -> Json:
    return {"function": "diagnostics", "sub_function": sub_function}


def _image(blocks: dict[Read, list[int]]) -> Image:
    image: Image = {}
    for read, items in blocks.items():
        image.setdefault(read.table, {}).update(enumerate(items, read.address))
    return image


def _last_address(span: Read | Write) -> int:
    return span.address + (span.count if isinstance(span, Read) else len(span.items)) - 1


def _format_span(span: Read | Write) -> str:
    return format_range(span.table, span.address, _last_address(span) - span.address + 1)
