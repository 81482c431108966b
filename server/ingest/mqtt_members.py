"""Replicas as members of a network server's shared MQTT subscription.

A broker goes on giving a share to the session of a member that has died. So each session has a number,
which a replica claims; one that nobody holds is unsubscribed and emptied by a survivor.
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

#: Checks in a row, a second apart, that must find an abandoned session idle.
_QUIET_CHECKS = 3


class MqttMember:
    def __init__(self, store: Store, server: NetworkServer) -> None:
        self._store = store
        self._server = server
        self._part = f"mqtt {server.settings.name}"
        self._number: int | None = None
        self._chore = PeriodicTask(self._part, self._work, interval_s=1)

    def start(self) -> None:
        """Before the server's client starts. While the store is away, that takes a lone service's session."""
        with suppress(StoreUnavailable):
            self._keep_own_number()
        self._chore.start()

    def stop(self) -> None:
        self._chore.stop()

    def _work(self) -> Iterator[None]:
        self._keep_own_number()
        with self._store.read() as connection:
            others = {int(key) for key in note_keys(connection, self._part)} - {self._number}
        for number in others:
            # Our own session comes first, or for a moment nobody would be subscribed.
            if self._server.is_connected and self._hold(number):
                try:
                    yield from self._empty(number)
                finally:
                    self._store.claims.release(f"{self._part} {number}")

    def _keep_own_number(self) -> None:
        if self._number is None or not self._hold(self._number):
            number = next(filter(self._hold, count()))
            with self._store.write() as connection:
                save_note(connection, self._part, str(number), True)
            self._number = number
            self._server.join_shared_subscription(number)

    def _empty(self, number: int) -> Iterator[None]:
        with self._server.draining_session(number) as client:
            quiet, received = 0, client.handled
            while quiet < _QUIET_CHECKS:
                self._chore.pause()
                yield
                self._keep_own_number()
                if self._number == number or not self._hold(number):
                    return
                quiet = quiet + 1 if client.is_idle and client.handled == received else 0
                received = client.handled
        with self._store.write() as connection:
            save_note(connection, self._part, str(number), None)
        log.info("%s: took %d messages from the session of a replica that has gone", self._part, received)

    def _hold(self, number: int) -> bool:
        return self._store.claims.hold(f"{self._part} {number}")
