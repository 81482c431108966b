"""The driver for a PATLITE WD PRO receiver over Modbus/TCP.

Each Modbus unit is one transmitter. It becomes a child device whose ID is its IEEE address.
"""

import logging
from contextlib import suppress
from functools import partial
from typing import Literal

from pydantic import ConfigDict, Field

from codec.base import CodecError, Json
from codec.framing import Framer
from codec.modbus import read_request
from codec.registers.wdpro import MAP
from codec.wdpro.tower import DISCONNECTED
from codec.wdpro.user_names import MAX_UNITS
from integrations.bridge.driver import Driver, Poll, Session
from integrations.bridge.drivers import value_names
from integrations.bridge.drivers.modbus.client import Exchange, ModbusClient
from integrations.bridge.drivers.wdpro.user_names import load_user_names
from integrations.bridge.errors import DeviceError, Refused
from integrations.bridge.host import Plan
from integrations.bridge.tables import DeviceSettings, FilePath, LineTable, Seconds

log = logging.getLogger(__name__)

_READ_ONLY = "a receiver takes no commands over Modbus; they need its socket (the wdpro driver)"
(_ALL_REGISTERS,) = MAP.reads()


class WdproModbusSettings(DeviceSettings):
    model_config = ConfigDict(title="PATLITE WD PRO receiver, by Modbus TCP")

    store: Literal["all", "change"] = "change"
    user_names: FilePath | None = None
    encoding: str | None = None
    sheet: str | None = None
    scan_s: Seconds = Field(30, description="How often to look for newly registered transmitters.")

    def place(self) -> str:
        return "the WD PRO receiver's Modbus port"


class WdproModbusDriver(Driver[WdproModbusSettings]):
    Settings = WdproModbusSettings
    codec = "modbus-tcp"
    # The receiver answers from its own memory, so its transaction IDs can be trusted.
    reply_group = None

    def __init__(self, settings: WdproModbusSettings, link: LineTable) -> None:
        super().__init__(settings, link)
        value_names.check_dead_bands(settings, MAP.by_name)
        self.context = {"map": "wdpro"}
        self._client = ModbusClient("tcp", MAP)
        listed = load_user_names(settings.user_names, settings.encoding, settings.sheet)
        if len(listed) > MAX_UNITS:
            log.warning("device %s: Modbus reaches only the first %d transmitters", settings.id, MAX_UNITS)
        self._names = {entry.ieee_address: entry.name for entry in listed}
        #: The transmitter at each unit. It comes from the file at first, and is corrected from the registers.
        self._units = {entry.unit: entry.ieee_address for entry in listed[:MAX_UNITS]}
        self._last_polled = 0

    def framer(self, request: bytes | None) -> Framer:
        return self._client.framer(request)

    def connected(self, session: Session) -> None:
        for address in self._units.values():
            session.introduce(address, name=self._names.get(address))
            session.presence(address, "it has not been read yet")

    def polls(self) -> list[Poll]:
        self._last_polled = max(self._units, default=0)
        units = [Poll(f"unit {unit}", partial(self._poll, unit)) for unit in range(1, self._last_polled + 1)]
        return [*units, Poll("the search for transmitters", self._scan, self.settings.scan_s)]

    def plan(self, device: str, command: Json) -> Plan:
        raise CodecError(_READ_ONLY)

    def execute(self, session: Session, device: str, command: Json) -> None:
        raise Refused(_READ_ONLY)

    def _poll(self, unit: int, session: Session) -> None:
        if unit >= self._last_polled and unit + 1 in self._units:
            # A known transmitter has moved to the next unit. That unit has no poll yet, because the link
            # calls `polls` again only when a new child is introduced.
            session.soon(partial(self._poll, unit + 1))
        # A unit's transmitter can change, so its errors are reported here and not through `Poll.device`.
        try:
            self._store(session, unit, self._read(session, unit))
        except DeviceError as error:
            if unit in self._units:
                is_empty = (error.reply or {}).get("exception") == "server_device_failure"
                trouble = (
                    f"no user name is registered for unit {unit}" if is_empty else f"unit {unit}: {error}"
                )
                session.presence(self._units[unit], trouble)
            if not isinstance(error, Refused):
                raise

    def _scan(self, session: Session) -> None:
        """Look for new transmitters. Units are assigned in order, so the first refusal ends the search."""
        with suppress(Refused):
            for unit in range(1, MAX_UNITS + 1):
                if unit not in self._units:
                    self._store(session, unit, self._read(session, unit))

    def _read(self, session: Session, unit: int) -> Exchange:
        return self._client.ask(session, read_request(_ALL_REGISTERS) | {"unit": unit}, harmless=True)

    def _store(self, session: Session, unit: int, exchange: Exchange) -> None:
        """Store a unit's registers under the address that they contain, and handle a changed address."""
        before = self._units.get(unit)
        address = exchange.data["ieee_address"] or before
        if address is None:
            return
        if address != before:
            self._units = {number: other for number, other in self._units.items() if other != address} | {
                unit: address
            }
            session.introduce(address, name=self._names.get(address))
            if before:
                log.warning("device %s: unit %d is %s, not %s", self.settings.id, unit, address, before)
                session.presence(
                    before, f"another transmitter is at unit {unit}; the user names have changed"
                )
                session.soon(self._scan)
        exchange.store(session, address)
        session.presence(address, DISCONNECTED if exchange.data["connection"] == "disconnected" else None)


DRIVER = WdproModbusDriver
