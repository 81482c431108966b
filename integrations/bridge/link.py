"""The `Link` implementation for a serial port or a socket."""

import threading
from typing import Any

from codec.base import CodecError, Json
from codec.validation import check_json, shortened
from integrations.bridge.driver import Driver
from integrations.bridge.drivers import driver_named
from integrations.bridge.errors import LineDown
from integrations.bridge.host import Host, Link, Order, Outcome, Plan
from integrations.bridge.line import Request
from integrations.bridge.loop import Loop
from integrations.bridge.stats import LinkStats
from integrations.bridge.tables import LineTable

_STOP_S = 4.8


class LineLink(Link):
    """Creates the devices' drivers, and runs the link's loop in its own thread."""

    def __init__(self, settings: LineTable) -> None:
        self.name = settings.name
        self.command_lifetime_s = settings.command_lifetime_s
        self._settings = settings
        self._drivers = _drivers(settings)
        self._stats = LinkStats(settings.name)
        self._host: Host | None = None
        self._loop: Loop | None = None
        self._thread: threading.Thread | None = None

    def commands(self, device: str, parent: str | None) -> dict[str, Json]:
        driver = self._drivers.get(parent or device)
        return driver.commands(device) if driver else {}

    def plan(self, device: str, parent: str | None, command: Json) -> Plan:
        driver = self._drivers.get(parent or device)
        if driver is None:
            raise CodecError(f"the link {self.name!r} has no device {shortened(parent or device)!r}")
        if not isinstance(command, dict):
            raise CodecError("must be an object")
        check_json(command)
        return driver.plan(device, command)

    def warnings(self) -> list[str]:
        return [
            f"device {name}: {text}" for name, driver in self._drivers.items() for text in driver.warnings
        ]

    def start(self, host: Host, progress: Json | None) -> None:
        self._host = host
        self._loop = Loop(
            self._settings, list(self._drivers.values()), self._stats, host, dict(progress or {})
        )
        self._thread = threading.Thread(target=self._loop.run, name=f"link {self.name}", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        if self._loop and self._thread:
            self._loop.stop()
            self._thread.join(_STOP_S)
            self._loop.orders.close()
            self._thread = None

    def submit(self, order: Order) -> None:
        assert self._loop and self._host, "the link must be started before a command is submitted"  # noqa: PT018
        try:
            # The configuration may have changed since the command was accepted.
            self.plan(order.device, order.parent, order.command)
        except CodecError as error:
            self._host.report(Outcome(order.device, order.id, "failed", f"not sent: {error}"))
        else:
            self._loop.orders.add(order)

    def exchange(self, request: Request, give_up_at: float) -> bytes:
        """Send another's request between the link's own, and return its reply; see `Guests.exchange`."""
        if not (self._loop and self._thread):
            raise LineDown("the link has stopped")
        return self._loop.guests.exchange(request, give_up_at)

    def status(self) -> Json:
        return {
            "url": self._settings.shown_url,
            "state": self._loop.state if self._loop and self._thread else "stopped",
            "counts": dict(self._stats.counts),
            "last_error": self._stats.last_error,
        }


def _drivers(settings: LineTable) -> dict[str, Driver[Any]]:
    """Create a driver for each device, or raise CodecError with the errors of all devices."""
    drivers, problems = {}, []
    for index, device in enumerate(settings.devices):
        try:
            drivers[device.id] = driver = driver_named(device.driver)(device, settings)
            if not settings.keep_open and (driver.listens or driver.keep_alive):
                raise ValueError(
                    "keep_open = false does not suit a device that sends unsolicited frames, or a watchdog"
                )
        except ValueError as error:
            errors = error.errors if isinstance(error, CodecError) else [str(error)]
            problems += [f"devices[{index}]: {problem}" for problem in errors]
    if problems:
        raise CodecError(*problems)
    return drivers
