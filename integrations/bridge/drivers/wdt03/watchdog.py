"""Arming, feeding and disarming the host watchdog (section 5.3 of the manual)."""

from contextlib import suppress

from codec.base import Json
from codec.dcon.quantities import TICK_S
from integrations.bridge.driver import KeepAlive, Session
from integrations.bridge.drivers.wdt03.card import Card
from integrations.bridge.errors import DeviceError, NoReply, Refused, TooLate

#: Two in a row may be lost to noise.
FEEDS_PER_TIMEOUT = 4
_DISARM_ATTEMPTS = 3


class HostWatchdog:
    def __init__(self, card: Card, timeout_s: float | None) -> None:
        self._card = card
        self._wanted_s: float | None = None
        #: Set whenever the card may be armed on our account.
        self.keep_alive: KeepAlive | None = None
        self._want(timeout_s)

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
        return reply.data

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
