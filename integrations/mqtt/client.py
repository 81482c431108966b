"""Keeps a connection to a broker."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

from integrations.backoff import delay_s, is_worth_logging
from integrations.mqtt.broker import Broker
from integrations.mqtt.connection import Connection, Message, Session, Will
from integrations.mqtt.errors import MqttError
from integrations.mqtt.inbox import Inbox

_MAX_RETRY_S = 15
_STEADY_S = 10  # a shorter connection counts as a failure, or two clients with one ID would race
_STOP_TIMEOUT_S = 3
_DRAIN_S = 10

log = logging.getLogger(__name__)


class MqttClient:
    """Thread-safe, and started once. Nothing is kept for later while the broker is away.

    `subscriptions` maps topic filters, `$share/` ones included, to QoS 0 or 1. `on_message` runs on
    a thread of its own, may publish, and gets the same message again if it raises. `on_connect`
    runs on the network thread after each connection, so it may `publish` but must not wait.
    MQTT 5 is tried first, for its refusals, and 3.1.1 if the broker lacks it or `mqtt5` is False.
    A broker that just hangs up may lack it or may be restarting: `guess_version` tries 3.1.1 then too.
    """

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        *,
        subscriptions: Mapping[str, int] | None = None,
        on_message: Callable[[Message], None] = lambda _: None,
        on_connect: Callable[[], object] = lambda: None,
        persistent: bool = False,
        will: Will | None = None,
        mqtt5: bool = True,
        guess_version: bool = True,
        keepalive_s: int = 30,
        max_in_flight: int = 20,
        retry_max_s: float = _MAX_RETRY_S,
    ) -> None:
        self.broker = broker
        self._session = Session(
            client_id, persistent, dict(subscriptions or {}), will, keepalive_s, max_in_flight
        )
        self._on_connect, self._mqtt5 = on_connect, mqtt5
        self._guess_version, self._retry_max_s = guess_version, min(retry_max_s, _MAX_RETRY_S)
        #: The last attempt was turned down for a reason that only an operator can mend.
        self.denied = False
        self._name = f"{client_id} at {broker}"
        self._inbox = Inbox(self._name, on_message)
        self._connection: Connection | None = None
        self._connections = 0
        self._failures = 0
        self._error: str | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._stay_connected, name=self._name, daemon=True)

    @property
    def connected(self) -> bool:
        """Accepted by the broker, with every subscription answered."""
        return self._connection is not None and self._connection.ready

    @property
    def was_cut_off(self) -> bool:
        """A connection or an attempt has failed before the present one."""
        return self._failures > 0

    @property
    def handled(self) -> int:
        return self._inbox.handled

    @property
    def is_idle(self) -> bool:
        return self.connected and not len(self._inbox)

    def join(self, group: str, client_id: str, *, to_leave: bool = False) -> None:
        """Take up the session of a member of a shared subscription, also while running."""
        self._session = replace(self._session, client_id=client_id, group=group, is_leaving=to_leave)
        self.reconnect("changing to another session")

    def start(self) -> None:
        """Returns at once, whether or not the broker is there."""
        self._inbox.start()
        self._thread.start()

    def give_way(self) -> None:
        """Do not connect again once this connection ends."""
        self._stopping.set()

    def stop(self) -> None:
        self._inbox.stop(_DRAIN_S, _STOP_TIMEOUT_S)
        self._stopping.set()
        if self._connection:
            self._connection.leave()
        if self._thread.is_alive():
            self._thread.join(_STOP_TIMEOUT_S)

    def status(self) -> dict[str, Any]:
        """`error` is what is wrong now, or None."""
        return {
            "url": str(self.broker),
            "connected": self.connected,
            "shared": self._connection is not None and self._connection.is_shared,
            "connections": self._connections,
            "refused_subscriptions": self._connection.refused_subscriptions if self._connection else [],
            "waiting": len(self._inbox),
            "dropped": self._inbox.dropped,
            "error": self._error or self._inbox.error,
        }

    def publish(self, topic: str, payload: bytes, qos: int = 1, retain: bool = False) -> Future[None]:
        """Done on PUBACK (QoS 0: once written), or failed with MqttError when the connection ends.

        Raises MqttError if there is no connection. The caller bounds how many are open at once.
        """
        return self.connection().publish(topic, payload, qos, retain)

    def publish_and_wait(
        self, topic: str, payload: bytes, qos: int = 1, retain: bool = False, timeout_s: float = 10
    ) -> None:
        """Raises MqttError. A timeout drops the connection, so that the message cannot leave later."""
        connection = self.connection()
        publication = connection.publish(topic, payload, qos, retain)
        try:
            publication.result(timeout_s)
        except TimeoutError:
            connection.abort(f"no answer within {timeout_s:g} s")
            try:
                publication.result(_STOP_TIMEOUT_S)
            except TimeoutError:
                raise MqttError(f"{self.broker} did not confirm the message in {timeout_s:g} s") from None

    def reconnect(self, reason: str) -> None:
        """Drop the connection, which fails every open publication."""
        if self._connection:
            self._connection.abort(reason)

    def connection(self) -> Connection:
        """For messages that must not overtake one that was lost with an earlier connection."""
        if not self._connection:
            raise MqttError(f"{self.broker} is not connected")
        return self._connection

    def _stay_connected(self) -> None:
        mqtt5 = self._mqtt5
        while True:
            connection = Connection(self.broker, self._session, mqtt5, self._ready, self._inbox.put)
            self._connection = connection
            if self._stopping.is_set():
                return
            began = time.monotonic()
            reason = connection.run()
            if self._stopping.is_set():
                return
            steady = connection.accepted and time.monotonic() - began > _STEADY_S
            self._failures = 1 if steady else self._failures + 1
            lacks_version = connection.version_refused or (connection.hung_up and self._guess_version)
            mqtt5 = self._mqtt5 and not (mqtt5 and lacks_version)
            self.denied, self._error = connection.denied, f"{self.broker}: {reason}"
            if is_worth_logging(self._failures):
                log.warning("%s: %s (failure %d); trying again", self._name, reason, self._failures)
            if self._stopping.wait(delay_s(self._failures, first_s=0.25, cap_s=self._retry_max_s)):
                return

    def _ready(self) -> None:
        self._connections += 1
        self.denied = False
        refused = ", ".join(self.connection().refused_subscriptions)
        self._error = f"{self.broker} refused the subscription to {refused}" if refused else None
        if self._failures == 0 or is_worth_logging(self._failures) or self._connections == 1:
            log.log(logging.ERROR if refused else logging.INFO, self._error or f"{self._name}: connected")
        self._on_connect()
