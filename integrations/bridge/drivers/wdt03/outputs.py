"""Sets the outputs and fan duty cycles, and restores them after a card reset (manual, section 5.4)."""

from contextlib import suppress
from typing import Any

from codec.base import Json
from integrations.bridge.driver import Session
from integrations.bridge.drivers.wdt03.alarms import ALARM_OUTPUT
from integrations.bridge.drivers.wdt03.card import Card
from integrations.bridge.errors import DeviceError, Refused, TooLate


class Outputs:
    """Remembers the wanted outputs and duty cycles of one card."""

    def __init__(self, card: Card) -> None:
        self._card = card
        #: The states that were last read or set. None until the card has answered.
        self._states: list[bool] | None = None
        self._duties: dict[int, int] = {}
        self._restore_due = False
        self._reset_status_lost = False
        self._has_read_flag = False

    def check(self, session: Session, tripped: bool) -> bool:
        """Read the outputs and return whether the card was reset. If so, `restore` will set them again."""
        # Read the outputs before the reset flag, so that power-on values are never mistaken for wanted ones.
        current = self._card.ask(session, "read_io")
        current.store(session)
        was_reset = self._was_reset(session, current.data["outputs"])
        self._restore_due |= was_reset
        if tripped or not self._restore_due:
            self._states = current.data["outputs"]
        return was_reset

    def restore(self, session: Session, tripped: bool, alarm: bool | None) -> None:
        """Restore the outputs and duty cycles if that is due, and update the alarm output.

        `alarm` is the wanted state of the alarm output, or None if it is not in use.
        """
        if self._states is None:
            return
        if not tripped:
            wanted = list(self._states)
            if alarm is not None:
                wanted[ALARM_OUTPUT] = alarm
            if self._restore_due:
                self.set(session, "set_outputs", outputs=wanted, harmless=True)
            elif wanted != self._states:
                self.set(session, "set_output", channel=ALARM_OUTPUT, on=alarm, harmless=True)
        if self._restore_due:
            for channel, duty in self._duties.items():
                self._card.ask(session, "set_pwm", channel=channel, duty_raw=duty, harmless=True)
        self._restore_due = False

    def set(self, session: Session, command: str, **arguments: Any) -> Json:
        """Execute `set_outputs`, `set_output` or `set_pwm`, and remember the value for the next reset."""
        reply = self._card.ask(session, command, **arguments)
        if command == "set_pwm":
            self._duties[arguments["channel"]] = arguments["duty_raw"]
        elif command == "set_outputs":
            self._states = list(arguments["outputs"])
        elif self._states:
            self._states = list(self._states)
            self._states[arguments["channel"]] = bool(arguments["on"])
        return reply.data

    def store(self, session: Session, command: str, states: list[bool] | None) -> Json:
        """Store safe or power-on values in the card.

        The card can store only its current outputs. For other states, the outputs are switched to them and
        then back.
        """
        if states in (None, self._states):
            return self._card.ask(session, command).data
        self._restore_due = True
        try:
            self._card.ask(session, "set_outputs", outputs=states)
        except (Refused, TooLate):
            self._restore_due = False
            raise
        try:
            return self._card.ask(session, command).data
        finally:
            with suppress(DeviceError):  # The next poll tries again.
                self.restore(session, tripped=False, alarm=None)

    def _was_reset(self, session: Session, current: list[bool]) -> bool:
        # Reading the flag clears it. If that reply was lost, only the outputs can still show the reset.
        missed = (
            self._reset_status_lost
            and self._states not in (None, current)
            and current == self._card.ask(session, "read_power_on_outputs").data["outputs"]
        )
        self._reset_status_lost = True
        reply = self._card.ask(session, "read_reset_status")
        self._reset_status_lost = False
        if reply.data["was_reset"]:
            reply.store(session, always=True)
        # The flag is also set at power-on, so ignore it on the first read.
        had_read_flag, self._has_read_flag = self._has_read_flag, True
        return had_read_flag and (missed or reply.data["was_reset"])
