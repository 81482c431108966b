"""Arms, feeds and disarms the host watchdog (section 5.3 of the manual)."""

import time
from contextlib import suppress

from codec.base import Json
from codec.dcon.quantities import TICK_S
from integrations.bridge.driver import KeepAlive, Session
from integrations.bridge.drivers.wdt03.card import Card
from integrations.bridge.errors import DeviceError, NoReply, Refused, TooLate

#: With four feeds per timeout, two in a row may be lost to noise.
FEEDS_PER_TIMEOUT = 4
_DISARM_ATTEMPTS = 3
_TEST_FAILED_ALARM = "reset_test_failed"


class HostWatchdog:
    """The wanted state of one card's host watchdog, and the keep-alive that feeds it."""

    def __init__(self, card: Card, timeout_s: float | None) -> None:
        self._card = card
        self._wanted_s: float | None = None
        #: Set whenever this driver may have armed the card.
        self.keep_alive: KeepAlive | None = None
        #: During a test of the reset wire, the time by which the card must have tripped.
        self._trips_by: float | None = None
        self._set_wanted_timeout(timeout_s)

    @property
    def is_testing(self) -> bool:
        return self._trips_by is not None

    def check(self, session: Session) -> None:
        """Arm the card if it is not armed as wanted, for example because a reset has disarmed it."""
        state = self._card.read_and_store_change(session, "read_watchdog")
        if self._wanted_s and not (state["enabled"] and state["timeout_s"] == self._wanted_s):
            self._card.ask(session, "set_watchdog", enabled=True, timeout_s=self._wanted_s)
            self._card.read_and_store_change(session, "read_watchdog")
        unfed = state["enabled"] and not self.keep_alive
        detail = (
            "the host watchdog is enabled, but this service does not feed it; set watchdog_s, or disable it"
        )
        session.alarm("host_watchdog_unfed", unfed, detail if unfed else "it is fed, or disabled")

    def set(self, session: Session, enabled: bool, timeout_s: float) -> Json:
        """Execute a `set_watchdog` command, and start or stop feeding accordingly."""
        before = self.keep_alive
        if enabled:  # If the reply is lost, either timeout may apply, so feed at the faster rate.
            feed = self._make_keep_alive(timeout_s)
            self.keep_alive = before if before and before.period_s < feed.period_s else feed
        try:
            reply = self._card.ask(session, "set_watchdog", enabled=enabled, timeout_s=timeout_s)
        except (Refused, TooLate):
            self.keep_alive = before
            raise
        self._set_wanted_timeout(timeout_s if enabled else None)
        self._trips_by = None
        return reply.data

    def start_reset_test(self, session: Session) -> Json:
        """Stop feeding the watchdog, to test the reset wire (section 2.4.11).

        The timeout is not changed, because it was chosen to give the PC enough time to boot.
        """
        if not self._wanted_s:
            raise Refused("the host watchdog is not armed; set watchdog_s, or send set_watchdog first")
        if self._card.read_and_store_change(session, "read_status")["host_watchdog_tripped"]:
            raise Refused("the host watchdog has tripped already; send reset_status first")
        self._card.ask(session, "set_watchdog", enabled=True, timeout_s=self._wanted_s)
        self._trips_by = time.monotonic() + 1.5 * self._wanted_s + 1
        session.alarm(_TEST_FAILED_ALARM, False, "a new test has started")
        return {"trips_within_s": self._wanted_s}

    def check_reset_test(self, session: Session, tripped: bool) -> None:
        """End the reset test once the card has tripped or should have, and resume feeding.

        If this process is still running by then, the card guards another PC or its reset wire is
        disconnected.
        """
        if self._trips_by is not None and (tripped or time.monotonic() > self._trips_by):
            self._trips_by = None
            if not tripped:
                session.alarm(
                    _TEST_FAILED_ALARM,
                    True,
                    "the card did not trip when it was not fed; does another program feed it?",
                )

    def disarm(self, session: Session) -> None:
        """Disarm the watchdog if we feed it. Raise DeviceError if the card does not confirm that."""
        if not self.keep_alive:
            return
        for _ in range(_DISARM_ATTEMPTS):
            with suppress(NoReply):
                self._card.ask(session, "set_watchdog", enabled=False, harmless=True)
                return
        raise DeviceError("the card did not confirm that its host watchdog is disarmed, and may reset the PC")

    def _set_wanted_timeout(self, timeout_s: float | None) -> None:
        self._wanted_s = timeout_s and round(round(timeout_s / TICK_S) * TICK_S, 2)
        self.keep_alive = self._make_keep_alive(self._wanted_s) if self._wanted_s else None

    def _make_keep_alive(self, timeout_s: float) -> KeepAlive:
        return KeepAlive(self._card.encode("host_ok").payload, timeout_s / FEEDS_PER_TIMEOUT)
