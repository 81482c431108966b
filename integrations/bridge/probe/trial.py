"""A test read of a Modbus device that is not configured yet. It only reads, and it stores nothing."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from codec.base import CodecError
from integrations.bridge.drivers.modbus import ModbusDriver, ModbusSettings
from integrations.bridge.errors import LineDown
from integrations.bridge.line import Request
from integrations.bridge.link import LineLink
from integrations.bridge.probe.exchange import Probe
from integrations.bridge.probe.hints import port_hints
from integrations.bridge.probe.reading import Exchanger, PointReading, Target, read_points
from integrations.bridge.tables import LineTable

DEADLINE_S = 15
#: The longest wait for one reply or for a connection, whatever the settings say.
_MAX_WAIT_S = 5


class RunningLink(NamedTuple):
    settings: LineTable
    link: LineLink


@dataclass(frozen=True, slots=True)
class TrialResult:
    """The readings by their points' names, or the reason why the line could not be used."""

    readings: dict[str, PointReading] = field(default_factory=dict)
    error: str | None = None
    hints: list[str] = field(default_factory=list)


class Trial:
    """The test read of a link's only device. Creating it raises ValueError if the settings are invalid."""

    def __init__(self, settings: LineTable) -> None:
        device, *others = settings.devices
        if others or not isinstance(device, ModbusSettings):
            raise CodecError('devices: must be one device, with driver = "modbus"')
        self.settings, self._device = settings, device
        self._map = ModbusDriver(device, settings).map

    def run(self, running: RunningLink | None = None) -> TrialResult:
        """Read each point once. If a link has the port open, that link sends the requests."""
        device, give_up_at = self._device, time.monotonic() + DEADLINE_S
        if running and (conflict := self._conflict_with(running.settings)):
            return TrialResult(error=conflict)
        port = running.settings if running else self.settings
        target = Target(port, device.framing_on(self.settings), device.unit, device.checks)
        reads = self._map.reads(max_gap=device.max_gap, max_count=device.max_count)
        timeout_s = min(device.timeout_s or self.settings.timeout_s, _MAX_WAIT_S)
        try:
            with self._exchanger(running, give_up_at) as exchange:

                def ask(request: Request) -> bytes:
                    return exchange(replace(request, timeout_s=timeout_s))

                return TrialResult(read_points(ask, target, self._map, reads))
        except LineDown as error:
            return TrialResult(error=str(error), hints=port_hints(self.settings, error))

    @contextmanager
    def _exchanger(self, running: RunningLink | None, give_up_at: float) -> Iterator[Exchanger]:
        if running:
            yield partial(running.link.exchange, give_up_at=give_up_at)
            return
        limited = {"connect_timeout_s": min(self.settings.connect_timeout_s, _MAX_WAIT_S)}
        with closing(Probe(self.settings.model_copy(update=limited))) as probe:
            probe.line.give_up_at = give_up_at
            probe.connect()
            yield probe.line.exchange

    def _conflict_with(self, link: LineTable) -> str | None:
        """Return why the requests cannot be sent on a running link's line."""
        if not link.peer.is_socket and link.serial_format != self.settings.serial_format:
            return f"the link {link.name!r} has this port open with other settings: {link.serial_format}"
        is_tcp = self._device.framing_on(self.settings) == "tcp"
        for device in link.devices:
            if device.id == self._device.id or not isinstance(device, ModbusSettings):
                continue
            # A Modbus TCP server may close the connection when it gets a frame of another kind.
            if (device.framing_on(link) == "tcp") != is_tcp:
                framing = device.framing_on(link).upper()
                return f"the link {link.name!r} polls this address with Modbus {framing}"
        return None
