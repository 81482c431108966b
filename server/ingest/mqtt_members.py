"""Replicas as members of a network server's shared MQTT subscription.

A broker keeps delivering a share of the messages to the session of a member that has died. So each session
has a number, which one replica claims. If nobody holds a number, another replica unsubscribes that session
and drains it.
"""

import logging
from collections.abc import Iterator
from contextlib import suppress
from itertools import count

from integrations.network.server import NetworkServer
from server.base.errors import StoreUnavailable
from server.base.periodic import PeriodicTask
from server.store import Store
from server.store.notes import note_keys, save_note

log = logging.getLogger(__name__)

#: An abandoned session counts as drained when this many checks in a row, a second apart, find it idle.
_QUIET_CHECKS = 3


class MqttMember:
    def __init__(self, store: Store, server: NetworkServer) -> None:
        self._store = store
        self._server = server
        self._name = f"mqtt {server.settings.name}"
        self._number: int | None = None
        self._task = PeriodicTask(self._name, self._work, interval_s=1)

    def start(self) -> None:
        """Claim a session's number. Call this before the network server's client starts.

        If the store is unavailable, the client uses the session that a single service would use.
        """
        with suppress(StoreUnavailable):
            self._keep_own_number()
        self._task.start()

    def stop(self) -> None:
        self._task.stop()

    def _work(self) -> Iterator[None]:
        self._keep_own_number()
        with self._store.read() as connection:
            others = {int(key) for key in note_keys(connection, self._name)} - {self._number}
        for number in others:
            # Our own session must be connected first, or for a moment nobody would be subscribed.
            if self._server.is_connected and self._hold(number):
                try:
                    yield from self._drain_session(number)
                finally:
                    self._store.claims.release(f"{self._name} {number}")

    def _keep_own_number(self) -> None:
        if self._number is None or not self._hold(self._number):
            number = next(filter(self._hold, count()))
            with self._store.write() as connection:
                save_note(connection, self._name, str(number), True)
            self._number = number
            self._server.join_shared_subscription(number)

    def _drain_session(self, number: int) -> Iterator[None]:
        """Receive what an abandoned session still holds, until it has been idle for a while."""
        with self._server.draining_session(number) as client:
            quiet, received = 0, client.handled
            while quiet < _QUIET_CHECKS:
                self._task.pause()
                yield
                self._keep_own_number()
                if self._number == number or not self._hold(number):
                    return
                quiet = quiet + 1 if client.is_idle and client.handled == received else 0
                received = client.handled
        with self._store.write() as connection:
            save_note(connection, self._name, str(number), None)
        log.info("%s: took %d messages from the session of a replica that has gone", self._name, received)

    def _hold(self, number: int) -> bool:
        return self._store.claims.hold(f"{self._name} {number}")
