"""The driver for a PATLITE WD PRO receiver's WDR-PRO socket.

Each transmitter is a child device whose ID is its IEEE address.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import Self

from pydantic import ConfigDict, Field, model_validator

import codec
from codec.base import CodecError, Json
from codec.framing import Framer
from codec.wdpro.bodies import PRO, ZERO_ADDRESS
from codec.wdpro.framer import WdproFramer
from codec.wdpro.messages import COMMANDS
from codec.wdpro.quantities import quantities
from integrations.bridge.driver import Driver, Poll, Session
from integrations.bridge.drivers.wdpro import requests
from integrations.bridge.drivers.wdpro.transmitters import Backlog, TransmitterRegistry
from integrations.bridge.errors import DeviceError, LineDown, Refused
from integrations.bridge.host import Plan
from integrations.bridge.tables import DeviceSettings, LineTable, Seconds

_RESET = "reset_receiver"
_INFO = "get_transmitter_info"
#: A clock that counts whole seconds has moved on after this time.
_TICK_S = 1.1
#: The backlog has ended when nothing has come for this long. A busy receiver gets only so many such waits.
_QUIET_S = 0.2
_MAX_QUIET_WAITS = 100


#: A frame, its decoded data, and its request.
_Held = tuple[bytes, Json, bytes | None]


class WdproSettings(DeviceSettings):
    model_config = ConfigDict(title="PATLITE WD PRO receiver, by its socket")

    poll_s: Seconds = 10
    timeout_s: Seconds | None = requests.TIMEOUT_S
    radio_timeout_s: Seconds = Field(
        requests.RADIO_TIMEOUT_S, description="How long to wait for a transmitter's answer."
    )

    def place(self) -> str:
        return "the WD PRO receiver's socket"

    @model_validator(mode="after")
    def _check_all_is_stored(self) -> Self:
        if self.stores_on_change:
            raise ValueError(
                "a receiver sends only changes, so store, dead_band and heartbeat_s do not apply"
            )
        return self


class WdproDriver(Driver[WdproSettings]):
    Settings = WdproSettings
    codec = "wdpro"
    listens = True
    reply_group = "wdpro"

    def __init__(self, settings: WdproSettings, link: LineTable) -> None:
        super().__init__(settings, link)
        self._cached_registry: tuple[Session, TransmitterRegistry] | None = None
        self._last_list_reply: bytes | None = None
        #: The transmitters whose information was read on this connection, and those in request transmission
        #: mode.
        self._described: set[str] = set()
        self._on_request: set[str] = set()
        self._output_numbers: dict[str, int] = {}
        #: While a connection starts: the frames that wait for the check of the receiver's clock.
        self._held: list[_Held] | None = None

    def framer(self, request: bytes | None) -> Framer:
        return WdproFramer()

    def connected(self, session: Session) -> None:
        """Receive the backlog, and store it once the receiver's clock has been compared with ours."""
        self._described.clear()
        registry = self._registry(session)
        clock_before = replace(registry.clock)
        self._held = [(frame, codec.decode("wdpro", frame).data, None) for frame in registry.waiting]
        try:
            request, reply, data = self._ask(session, None, {"command": "list_transmitters"})
            self._wait_for_backlog(session, self._held)
            with suppress(DeviceError):
                self._read_clock(session, data["transmitters"])
        finally:
            held, self._held = self._held, None
            backlog = registry.start_backlog(session, clock_before)
            for entry in held:
                self._accept(session, *entry, backlog)
        self._note_list(session, request, reply, data)

    def polls(self) -> Sequence[Poll]:
        # An idle receiver sends nothing, so this poll also detects a dead connection.
        return [Poll("the list of transmitters", self._list_transmitters)]

    def unsolicited(self, session: Session, frame: bytes) -> bool:
        try:
            data = codec.decode("wdpro", frame).data
        except CodecError:
            session.store(frame, always=True)
            return True
        # Keep a late reply that has a time: it may contain a change that the receiver sends only once.
        if data["type"] == "response" and "time" not in data:
            return False
        if self._held is None:
            self._accept(session, frame, data)
        else:
            self._held.append((frame, data, None))
        return True

    def _accept(
        self,
        session: Session,
        frame: bytes,
        data: Json,
        request: bytes | None = None,
        backlog: Backlog | None = None,
    ) -> None:
        """Store a frame that may come from a transmitter that is not known yet."""
        registry, address = self._registry(session), data["ieee_address"]
        is_new = address not in registry.names
        if address == ZERO_ADDRESS or not registry.register(session, address):
            session.store(frame, always=True, data=data)
            return
        is_newest = registry.store(session, frame, data, request, backlog=backlog)
        if is_newest and data["type"] == "notification":
            registry.note_connection(session, address, data.get("connection"))
        if is_new:
            session.soon(_Read(self, address, _INFO))

    def _wait_for_backlog(self, session: Session, held: list[_Held]) -> None:
        """Wait until the backlog has ended, because a status reply that overtook it would look like a gap."""
        for _ in range(_MAX_QUIET_WAITS):
            count = len(held)
            self._registry(session).keep_waiting(session, [frame for frame, _, _ in held])
            session.wait(_QUIET_S)
            if len(held) == count:
                return

    def _read_clock(self, session: Session, listed: list[Json]) -> None:
        """Measure the clock's offset, if the receiver dates its status replies with the present.

        By the manual, a reply has the time of the last change. So its time counts as the present only if it
        moves on while nothing else changes.
        """
        registry, held = self._registry(session), self._held
        address = next(
            (entry["ieee_address"] for entry in listed if entry["connection"] == "connected"), None
        )
        if address is None or held is None:
            return

        def status() -> Json:
            request, reply, data = self._ask(session, address, {"command": "get_status"})
            held.append((reply, data, request))
            return data

        first, asked_at = status(), datetime.now(UTC).timestamp()
        if not first["time_plausible"]:
            return
        if registry.clock.agrees(first["time_raw"], asked_at):
            registry.compare_clock(session, first["time_raw"], is_present=False)
            return
        session.wait(_TICK_S)
        second, now = status(), datetime.now(UTC).timestamp()
        differing = {key for key in first if first[key] != second.get(key)}
        if (
            differing == {"time", "time_raw"}
            and 0 < second["time_raw"] - first["time_raw"] < now - asked_at + 2
        ):
            registry.compare_clock(session, second["time_raw"], is_present=True)

    def commands(self, device: str) -> dict[str, Json]:
        return requests.schemas(for_receiver=device == self.settings.id)

    def plan(self, device: str, command: Json) -> Plan:
        frame = requests.build(self._address(device), command)
        decoded = codec.decode("wdpro", frame, direction="downlink")
        request, warnings = decoded.data, list(decoded.warnings)
        if "serial" in request and request["serial"]["sequence"] == self._output_numbers.get(device):
            warnings.append(
                "serial.sequence: is that of the last output, so this counts as its retransmission"
            )
        hazard = "restarts the receiver, and changes may be lost meanwhile"
        return Plan(frame, [request], warnings, hazard if request["command"] == _RESET else None)

    def execute(self, session: Session, device: str, command: Json) -> Json:
        address, name = self._address(device), command["command"]
        if name == "set_counter":
            # The new value's notification can overtake the reply, or come although the reply is lost.
            self._registry(session).expect_counter(session, device, command["counter"])
        request, reply, data = self._ask(session, address, command)
        if name == _RESET:
            # A receiver that restarts may not close the connection.
            session.soon(_reconnect)
        elif address is None:
            session.store(reply, request, always=True, data=data)
        elif name == "set_counter":
            # The receiver learns of new values with a delay, so reading the counter could give the old one.
            if self._registry(session).register(session, address):
                # A count from before the command may have come in between.
                self._registry(session).expect_counter(session, address, command["counter"])
                self._registry(session).store(session, reply, data, request)
        elif name == "output_serial":
            self._output_numbers[address] = command["serial"]["sequence"]
        elif quantities(data) and self._registry(session).register(session, address):
            self._registry(session).store(session, reply, data, request)
        return data

    def read(self, session: Session, address: str, name: str) -> None:
        """Send one read command to a transmitter, store the reply, and queue any follow-up reads."""
        request, reply, data = self._ask(session, address, {"command": name})
        is_new = self._registry(session).store(session, reply, data, request)
        following = []
        if name == _INFO:
            self._described.add(address)
            self._on_request.discard(address)
            if data["settings"]["transmission_mode"] == "on_request":
                self._on_request.add(address)
            following = ["get_status"]
            following += ["get_counter"] * (data["settings"]["counter_input"] != "unused")
            following += ["get_display"] * (data["transmitter"]["model"] == PRO)
        elif name == "get_status" and is_new and address in self._on_request:
            following = ["get_status"]  # Buffered changes arrive one at a time, oldest first.
        for next_command in following:
            session.soon(_Read(self, address, next_command))

    def _list_transmitters(self, session: Session) -> None:
        self._note_list(session, *self._ask(session, None, {"command": "list_transmitters"}))

    def _note_list(self, session: Session, request: bytes, reply: bytes, data: Json) -> None:
        """Store the list of transmitters, update their presence, and queue the reads that they need."""
        if reply != self._last_list_reply:
            self._last_list_reply = reply
            session.store(reply, request, always=True, data=data)
        registry = self._registry(session)
        listed = {entry["ieee_address"]: entry["connection"] for entry in data["transmitters"]}
        for address, connection in listed.items():
            if address == ZERO_ADDRESS or not registry.register(session, address):
                continue
            registry.note_connection(session, address, connection)
            if address not in self._described:
                session.soon(_Read(self, address, _INFO))
            elif address in self._on_request:
                session.soon(_Read(self, address, "get_status"))
        for address in self._described - listed.keys():
            registry.note_connection(session, address, "disconnected")
            session.presence(address, "the receiver does not list it")

    def _ask(self, session: Session, address: str | None, command: Json) -> tuple[bytes, bytes, Json]:
        """Send a command and return the request, the reply and the decoded reply. An error raises Refused."""
        name, request = command["command"], requests.build(address, command)
        timeout_s = self.settings.radio_timeout_s if COMMANDS[name].by_radio else self.settings.timeout_s
        reply = session.ask(request, partial(requests.answers, address, name), timeout_s=timeout_s)
        data = codec.decode("wdpro", reply).data
        if data["status"] != "ok":
            raise Refused(f"the receiver answered {name} with the status {data['status']}", data)
        return request, reply, data

    def _address(self, device: str) -> str | None:
        """Return the transmitter's address, or None for the receiver itself."""
        return None if device == self.settings.id else device

    def _registry(self, session: Session) -> TransmitterRegistry:
        # Reload the saved state for each new session, because another process may have run the link in
        # between.
        if self._cached_registry is None or self._cached_registry[0] is not session:
            self._cached_registry = session, TransmitterRegistry(session.recall())
        return self._cached_registry[1]


@dataclass(frozen=True)
class _Read:
    """A queued task with a single request, so that commands can run in between. Equal tasks are merged."""

    driver: WdproDriver
    address: str
    name: str

    def __call__(self, session: Session) -> None:
        # The receiver also sends an error status when it has no data. If it is silent, the next poll of the
        # list detects that.
        with suppress(DeviceError):
            self.driver.read(session, self.address, self.name)


def _reconnect(session: Session) -> None:
    raise LineDown("the receiver was told to restart")


DRIVER = WdproDriver
