"""Writes the card's user EEPROM.

The manual contradicts itself on which of E2 and E3 enables writes and which protects, so both orders are
tried.
"""

from contextlib import suppress

from codec.base import Json
from integrations.bridge.driver import Session
from integrations.bridge.drivers.wdt03.card import Card
from integrations.bridge.errors import DeviceError, NoReply, Refused, TooLate


class Eeprom:
    """Writes bytes, reads them back, and makes sure that the EEPROM ends up protected."""

    def __init__(self, card: Card) -> None:
        self._card = card
        #: The current assumption. The two are swapped when a write has no effect.
        self._enable, self._protect = "enable_eeprom_writes", "protect_eeprom"
        self._maybe_writable = False
        #: The address and value of a write that has not been read back yet.
        self._unchecked: tuple[int, int] | None = None

    def write(self, session: Session, address: int, value: int) -> Json:
        """Write one byte unless it already has the value, and return the command's reply."""
        self.protect(session)
        before = self._read(session, address)
        # Writing an unchanged value would not show which command protects, and could leave the EEPROM
        # writable.
        if before != value:
            try:
                after = self._try_write(session, address, value)
                if after != value:
                    after = self._try_write(session, address, value)
            except DeviceError:
                with suppress(DeviceError):  # The next poll tries again.
                    self.protect(session)
                raise
            self.protect(session)
            if after != value:
                raise (Refused if after == before else DeviceError)(
                    f"the byte reads {after} after a write in either order of E2 and E3"
                )
        return {"eeprom_address": address, "value": value, "changed": before != value}

    def protect(self, session: Session) -> None:
        """Complete any unfinished write: read it back, and protect the EEPROM again."""
        if self._unchecked:
            self._read_back(session, *self._unchecked)
        if self._maybe_writable:
            self._card.ask(session, self._protect, harmless=True)
            self._maybe_writable = False

    def _try_write(self, session: Session, address: int, value: int) -> int:
        """Enable writes, write the byte, and return the value that is read back."""
        # Only reading back shows what happened, so a lost reply or a refusal is ignored.
        was_writable, self._maybe_writable = self._maybe_writable, True
        try:
            with suppress(NoReply):
                self._card.ask(session, self._enable)
        except TooLate:
            self._maybe_writable = was_writable
            raise
        self._unchecked = address, value
        try:
            with suppress(NoReply, Refused):
                self._card.ask(session, "write_eeprom", eeprom_address=address, value=value)
        except TooLate:
            self._unchecked = None
            raise
        return self._read_back(session, address, value)

    def _read_back(self, session: Session, address: int, value: int) -> int:
        found = self._read(session, address)
        self._unchecked = None
        if found != value:
            self._enable, self._protect = self._protect, self._enable
        return found

    def _read(self, session: Session, address: int) -> int:
        return int(self._card.ask(session, "read_eeprom", eeprom_address=address).data["value"])
