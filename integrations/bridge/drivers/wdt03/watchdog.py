"""Arming, feeding and disarming the host watchdog (section 5.3 of the manual)."""

import time
from contextlib import suppress

from codec.base import Json
from codec.dcon.quantities import TICK_S
from integrations.bridge.driver import KeepAlive, Session
from integrations.bridge.drivers.wdt03.card import Card
from integrations.bridge.errors import DeviceError, NoReply, Refused, TooLate

#: Two in a row may be lost to noise.
FEEDS_PER_TIMEOUT = 4
_DISARM_ATTEMPTS = 3
_UNTRIPPED = "reset_test_failed"


class HostWatchdog:
    def __init__(self, card: Card, timeout_s: float | None) -> None:
        self._card = card
        self._wanted_s: float | None = None
        #: Set whenever the card may be armed on our account.
        self.keep_alive: KeepAlive | None = None
        #: While the reset wire is tested: when the card must have tripped.
        self._trips_by: float | None = None
        self._want(timeout_s)

    @property
    def is_starved(self) -> bool:
        return self._trips_by is not None

    def check(self, session: Session) -> None:
        """Arm the card unless it is armed as wanted; a reset may have disarmed it."""
        state = self._card.watch(session, "read_watchdog")
        if self._wanted_s and not (state["enabled"] and state["timeout_s"] == self._wanted_s):
            self._card.ask(session, "set_watchdog", enabled=True, timeout_s=self._wanted_s)
            self._card.watch(session, "read_watchdog")
        unfed = state["enabled"] and not self.keep_alive
        detail = "the host watchdog is enabled, but nobody asked us to feed it; set watchdog_s, or disable it"
        session.alarm("host_watchdog_unfed", unfed, detail if unfed else "it is fed, or disabled")

    def set(self, session: Session, enabled: bool, timeout_s: float) -> Json:
        before = self.keep_alive
        if enabled:  # If the reply is lost, either timeout may hold.
            feed = self._feed(timeout_s)
            self.keep_alive = before if before and before.period_s < feed.period_s else feed
        try:
            reply = self._card.ask(session, "set_watchdog", enabled=enabled, timeout_s=timeout_s)
        except (Refused, TooLate):
            self.keep_alive = before
            raise
        self._want(timeout_s if enabled else None)
        self._trips_by = None
        return reply.data

    def starve(self, session: Session) -> Json:
        """Section 2.4.11. It keeps the timeout, which the site has chosen so that its PC can boot."""
        if not self._wanted_s:
            raise Refused("the host watchdog is not armed; set watchdog_s, or send set_watchdog first")
        if self._card.watch(session, "read_status")["host_watchdog_tripped"]:
            raise Refused("the host watchdog has tripped already; send reset_status first")
        self._card.ask(session, "set_watchdog", enabled=True, timeout_s=self._wanted_s)
        self._trips_by = time.monotonic() + 1.5 * self._wanted_s + 1
        session.alarm(_UNTRIPPED, False, "it is tested again")
        return {"trips_within_s": self._wanted_s}

    def follow_test(self, session: Session, tripped: bool) -> None:
        """If we still run, the card guards another PC or its wire is off."""
        if self._trips_by is not None and (tripped or time.monotonic() > self._trips_by):
            self._trips_by = None
            if not tripped:
                session.alarm(
                    _UNTRIPPED,
                    True,
                    "the card did not trip when it was not fed; does another program feed it?",
                )

    def disarm(self, session: Session) -> None:
        if not self.keep_alive:
            return
        for _ in range(_DISARM_ATTEMPTS):
            with suppress(NoReply):
                self._card.ask(session, "set_watchdog", enabled=False, harmless=True)
                return
        raise DeviceError("the card did not confirm that its host watchdog is disarmed, and may reset the PC")

    def _want(self, timeout_s: float | None) -> None:
        self._wanted_s = timeout_s and round(round(timeout_s / TICK_S) * TICK_S, 2)
        self.keep_alive = self._feed(self._wanted_s) if self._wanted_s else None

    def _feed(self, timeout_s: float) -> KeepAlive:
        return KeepAlive(self._card.encode("host_ok").payload, timeout_s / FEEDS_PER_TIMEOUT)
