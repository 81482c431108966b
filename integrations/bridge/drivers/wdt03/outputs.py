"""Keeping the outputs and the fans as they were, through resets of the card (section 5.4 of the manual)."""

from contextlib import suppress
from typing import Any

from codec.base import Json
from integrations.bridge.driver import Session
from integrations.bridge.drivers.wdt03.alarms import ALARM_OUTPUT
from integrations.bridge.drivers.wdt03.card import Card
from integrations.bridge.errors import DeviceError, Refused, TooLate


class Outputs:
    def __init__(self, card: Card) -> None:
        self._card = card
        #: As last seen or set. None until the card has answered.
        self._states: list[bool] | None = None
        self._duties: dict[int, int] = {}
        self._restore_due = False
        self._reset_status_lost = False
        self._met = False

    def check(self, session: Session, tripped: bool) -> bool:
        """Read the outputs, and put them back after a reset. Returns whether there was one."""
        # In this order, power-on values are never taken for wanted ones.
        present = self._card.ask(session, "read_io")
        present.store(session)
        was_reset = self._was_reset(session, present.data["outputs"])
        self._restore_due |= was_reset
        if tripped or not self._restore_due:
            self._states = present.data["outputs"]
        return was_reset

    def restore(self, session: Session, tripped: bool, alarm: bool | None) -> None:
        """Send whatever is due. `alarm` is the state for the alarm output, if that is in use."""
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
        """Carry out `set_outputs`, `set_output` or `set_pwm`, and note it for the next reset."""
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
        """The card can only store its present outputs, so other states are switched to, and back."""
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
            with suppress(DeviceError):  # It stays due.
                self.restore(session, tripped=False, alarm=None)

    def _was_reset(self, session: Session, present: list[bool]) -> bool:
        # Asking clears the flag, so with a lost reply only the outputs can still tell.
        missed = (
            self._reset_status_lost
            and self._states not in (None, present)
            and present == self._card.ask(session, "read_power_on_outputs").data["outputs"]
        )
        self._reset_status_lost = True
        reply = self._card.ask(session, "read_reset_status")
        self._reset_status_lost = False
        if reply.data["was_reset"]:
            reply.store(session, always=True)
        # The flag is also set from switching on, before we first came.
        met, self._met = self._met, True
        return met and (missed or reply.data["was_reset"])
