"""Writing the user EEPROM, although the manual gives both orders for the commands that guard it."""

from contextlib import suppress

from codec.base import Json
from integrations.bridge.driver import Session
from integrations.bridge.drivers.wdt03.card import Card
from integrations.bridge.errors import DeviceError, NoReply, Refused, TooLate


class Eeprom:
    def __init__(self, card: Card) -> None:
        self._card = card
        #: As far as we know. A write that does not take swaps them.
        self._enable, self._protect = "enable_eeprom_writes", "protect_eeprom"
        self._maybe_writable = False
        #: The address and value of a write that is not read back yet.
        self._unchecked: tuple[int, int] | None = None

    def write(self, session: Session, at: int, value: int) -> Json:
        self.protect(session)
        before = self._read(session, at)
        # Writing the same value would not show which command protects, and so could leave it writable.
        if before != value:
            try:
                after = self._try(session, at, value)
                if after != value:
                    after = self._try(session, at, value)
            except DeviceError:
                with suppress(DeviceError):  # The next poll tries again.
                    self.protect(session)
                raise
            self.protect(session)
            if after != value:
                raise (Refused if after == before else DeviceError)(
                    f"the byte reads {after} after a write in either order of E2 and E3"
                )
        return {"eeprom_address": at, "value": value, "changed": before != value}

    def protect(self, session: Session) -> None:
        """Finish what a write has begun, if anything."""
        if self._unchecked:
            self._read_back(session, *self._unchecked)
        if self._maybe_writable:
            self._card.ask(session, self._protect, harmless=True)
            self._maybe_writable = False

    def _try(self, session: Session, at: int, value: int) -> int:
        # Only reading back tells what happened, so a lost reply or a refusal decides nothing.
        was_writable, self._maybe_writable = self._maybe_writable, True
        try:
            with suppress(NoReply):
                self._card.ask(session, self._enable)
        except TooLate:
            self._maybe_writable = was_writable
            raise
        self._unchecked = at, value
        try:
            with suppress(NoReply, Refused):
                self._card.ask(session, "write_eeprom", eeprom_address=at, value=value)
        except TooLate:
            self._unchecked = None
            raise
        return self._read_back(session, at, value)

    def _read_back(self, session: Session, at: int, value: int) -> int:
        found = self._read(session, at)
        self._unchecked = None
        if found != value:
            self._enable, self._protect = self._protect, self._enable
        return found

    def _read(self, session: Session, at: int) -> int:
        return int(self._card.ask(session, "read_eeprom", eeprom_address=at).data["value"])
