"""The driver for the Wisco DL2200 data logger, in Wisco ASCII or Modbus ASCII."""

from collections.abc import Sequence
from dataclasses import replace

from codec.base import Json
from codec.framing import Framer
from codec.modbus import dl2200
from codec.registers import resolve_map
from codec.registers.formats import as_csv
from integrations.bridge.driver import Driver, Poll, Session
from integrations.bridge.drivers.dl2200.settings import Dl2200Settings
from integrations.bridge.drivers.dl2200.wisco import WiscoDriver
from integrations.bridge.drivers.modbus.mapped import MappedDriver
from integrations.bridge.host import Plan
from integrations.bridge.tables import LineTable


class _ModbusDriver(MappedDriver[Dl2200Settings]):
    functions = dl2200.FUNCTIONS

    def __init__(self, settings: Dl2200Settings, link: LineTable) -> None:
        spec = dl2200.MAPS[settings.word_order]
        if settings.inputs:
            overrides = {
                channel: wiring.model_dump(exclude_defaults=True)
                for channel, wiring in settings.inputs.items()
            }
            spec = as_csv(
                replace(point, **overrides.get(point.name, {})) for point in resolve_map(spec).points
            )
        super().__init__(settings, link, framing="ascii", unit=settings.station, map_spec=spec)


class Dl2200Driver(Driver[Dl2200Settings]):
    """Delegates to the driver of the protocol that the settings choose."""

    Settings = Dl2200Settings

    def __init__(self, settings: Dl2200Settings, link: LineTable) -> None:
        super().__init__(settings, link)
        delegate = (
            _ModbusDriver(settings, link)
            if settings.effective_protocol == "modbus"
            else WiscoDriver(settings, link)
        )
        self._delegate: Driver[Dl2200Settings] = delegate
        self.codec, self.context, self.reply_group = delegate.codec, delegate.context, delegate.reply_group
        # Share the list instead of copying it, because the delegate updates it when points are refused.
        self.warnings = delegate.warnings

    def framer(self, request: bytes | None) -> Framer:
        return self._delegate.framer(request)

    def polls(self) -> Sequence[Poll]:
        return self._delegate.polls()

    def commands(self, device: str) -> dict[str, Json]:
        return self._delegate.commands(device)

    def plan(self, device: str, command: Json) -> Plan:
        return self._delegate.plan(device, command)

    def execute(self, session: Session, device: str, command: Json) -> Json | None:
        return self._delegate.execute(session, device, command)


DRIVER = Dl2200Driver
