"""The DL2200 driver for Wisco ASCII. Replies in this protocol have no station number and no checksum."""

from functools import cached_property

from codec.base import Json
from codec.framing import Framer
from codec.registers import resolve_map
from codec.validation import validated
from codec.wisco import Wisco, WiscoFramer
from codec.wisco.inputs import names_with
from codec.wisco.replies import CHANNEL_NAMES
from integrations.bridge.driver import Driver, Poll, Session
from integrations.bridge.drivers import value_names
from integrations.bridge.drivers.dl2200.settings import Dl2200Settings
from integrations.bridge.errors import DeviceError, Refused
from integrations.bridge.host import Plan
from integrations.bridge.tables import LineTable

_WISCO = Wisco()
_MAP = resolve_map("dl2200")
_OUTPUTS = CHANNEL_NAMES["digital_outputs"]
_SUPPLIED = ("station",)


class WiscoDriver(Driver[Dl2200Settings]):
    codec = _WISCO.name

    def __init__(self, settings: Dl2200Settings, link: LineTable) -> None:
        super().__init__(settings, link)
        self.context = {"decimal_station": settings.decimal_station}
        if settings.inputs:
            self.context |= settings.model_dump(include={"inputs"}, exclude_defaults=True)
        value_names.check_dead_bands(settings, names_with(settings.inputs).values())

    def framer(self, request: bytes | None) -> Framer:
        return WiscoFramer("uplink")

    def polls(self) -> list[Poll]:
        return [Poll("all channels", self._poll)]

    def commands(self, device: str) -> dict[str, Json]:
        return self._schemas

    def plan(self, device: str, command: Json) -> Plan:
        warnings = []
        if value_names.command_name(command, self._schemas, _SUPPLIED) == "write":
            outputs = _outputs(command)
            if kept := [name for name in _OUTPUTS if name not in outputs]:
                warnings.append(f"{', '.join(kept)}: shown as off, but read first and kept as found")
            command = _write_all(dict.fromkeys(_OUTPUTS, False) | outputs)
        frame = self._frame(command)
        return Plan(frame, [_WISCO.decode(frame, "downlink", self.context).data], warnings)

    def execute(self, session: Session, device: str, command: Json) -> Json:
        if command["command"] == "write":
            outputs = _outputs(command)
            kept = self._read_outputs(session) if len(outputs) < len(_OUTPUTS) else {}
            command = _write_all(kept | outputs)
        request, reply, data = self._ask(session, command)
        if command["command"] == "write_digital_outputs":
            session.soon(self._poll)
        else:
            session.store(reply, request, data=data, always=True)
        return data

    @cached_property
    def _schemas(self) -> dict[str, Json]:
        schemas = {
            name: value_names.driver_schema(schema, name, _SUPPLIED)
            for name, schema in _WISCO.commands().items()
        }
        return value_names.write_schema(_MAP.points) | schemas

    def _frame(self, command: Json) -> bytes:
        return _WISCO.encode(command | {"station": self.settings.station}, "downlink", self.context).payload

    def _ask(self, session: Session, command: Json, harmless: bool = False) -> tuple[bytes, bytes, Json]:
        """Send a command and return the request, the reply and the decoded reply. An error raises Refused."""
        request = self._frame(command)
        context = self.context | {"request": request.hex()}
        reply = session.ask(
            request, lambda frame: bool(_WISCO.decode(frame, "uplink", context)), harmless=harmless
        )
        data = _WISCO.decode(reply, "uplink", context).data
        if "error" in data:
            raise Refused(f"Wisco error {data['error_code']} ({data['error']})", data)
        return request, reply, data

    def _poll(self, session: Session) -> None:
        request, reply, data = self._ask(session, {"command": "read_all"}, harmless=True)
        session.store(reply, request, data=data)

    def _read_outputs(self, session: Session) -> dict[str, bool]:
        """Read the outputs twice and return them, or raise DeviceError if the readings differ.

        Without a checksum, a flipped bit would go unnoticed and be written to an output that the command did
        not name.
        """
        first, second = (
            self._ask(session, {"command": "read_digital_outputs"}, harmless=True)[2]["digital_outputs"]
            for _ in range(2)
        )
        if first != second:
            raise DeviceError("two readings of the outputs differ, so nothing was written")
        return dict(zip(_OUTPUTS, first, strict=True))


def _outputs(command: Json) -> dict[str, bool]:
    """Validate a `write` command, and return the requested state of each output that it names."""
    writes = _MAP.writes(validated(value_names.WriteValues, command).values)
    return {
        _OUTPUTS[index]: bool(on) for write in writes for index, on in enumerate(write.items, write.address)
    }


def _write_all(outputs: dict[str, bool]) -> Json:
    return {"command": "write_digital_outputs", "digital_outputs": [outputs[name] for name in _OUTPUTS]}
