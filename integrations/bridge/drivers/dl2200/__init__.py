"""The Wisco DL2200 data logger, in whichever of its two protocols the settings name."""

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
            wired = {
                channel: one.model_dump(exclude_defaults=True) for channel, one in settings.inputs.items()
            }
            spec = as_csv(replace(point, **wired.get(point.name, {})) for point in resolve_map(spec).points)
        super().__init__(settings, link, framing="ascii", unit=settings.station, map_spec=spec)


class Dl2200Driver(Driver[Dl2200Settings]):
    Settings = Dl2200Settings

    def __init__(self, settings: Dl2200Settings, link: LineTable) -> None:
        super().__init__(settings, link)
        chosen = _ModbusDriver(settings, link) if settings.speaks == "modbus" else WiscoDriver(settings, link)
        self._chosen: Driver[Dl2200Settings] = chosen
        self.codec, self.context, self.reply_group = chosen.codec, chosen.context, chosen.reply_group
        # The same list, since the chosen driver changes it as points are refused.
        self.warnings = chosen.warnings

    def framer(self, request: bytes | None) -> Framer:
        return self._chosen.framer(request)

    def polls(self) -> Sequence[Poll]:
        return self._chosen.polls()

    def commands(self, device: str) -> dict[str, Json]:
        return self._chosen.commands(device)

    def plan(self, device: str, command: Json) -> Plan:
        return self._chosen.plan(device, command)

    def execute(self, session: Session, device: str, command: Json) -> Json | None:
        return self._chosen.execute(session, device, command)


DRIVER = Dl2200Driver
