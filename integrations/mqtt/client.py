"""The MQTT client, which keeps a connection to a broker open."""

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
# A shorter connection counts as a failure. Otherwise two clients with the same ID would keep disconnecting
# each other at full speed.
_STABLE_CONNECTION_S = 10
_STOP_TIMEOUT_S = 3
_DRAIN_S = 10

log = logging.getLogger(__name__)


class MqttClient:
    """A thread-safe client that can be started once. It queues nothing while the broker is unavailable.

    `subscriptions` maps topic filters, `$share/` ones included, to QoS 0 or 1. `on_message` runs on
    a thread of its own, may publish, and gets the same message again if it raises. `on_connect`
    runs on the network thread after each connection, so it may `publish` but must not wait.

    MQTT 5 is tried first, because it reports refused messages. 3.1.1 is used if the broker does not support
    MQTT 5 or `mqtt5` is False. A broker that closes the connection without a reply may lack MQTT 5 or may
    be restarting; with `guess_version`, 3.1.1 is tried in that case too.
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
        #: The broker refused the last attempt for a reason that only an operator can fix.
        self.denied = False
        self._name = f"{client_id} at {broker}"
        self._inbox = Inbox(self._name, on_message)
        self._connection: Connection | None = None
        self._connections = 0
        self._failures = 0
        self._error: str | None = None
        self._stopping = threading.Event()
        #: Ends the pause before the next connection attempt.
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._stay_connected, name=self._name, daemon=True)

    @property
    def connected(self) -> bool:
        """Whether the broker has accepted the connection and answered every subscription."""
        return self._connection is not None and self._connection.ready

    @property
    def was_cut_off(self) -> bool:
        """Whether a connection or a connection attempt failed before the current one."""
        return self._failures > 0

    @property
    def failures(self) -> int:
        """The number of connections and connection attempts that have failed."""
        return self._failures

    @property
    def handled(self) -> int:
        """The number of messages that `on_message` has handled."""
        return self._inbox.handled

    @property
    def is_idle(self) -> bool:
        """Whether the client is connected and no received message is waiting."""
        return self.connected and not len(self._inbox)

    @property
    def busy_s(self) -> float:
        """For how long received messages have been waiting without a break."""
        return self._inbox.busy_s

    def join(self, group: str, client_id: str, *, to_leave: bool = False) -> None:
        """Switch to the session of a member of a shared subscription. The client may already be running.

        With `to_leave`, unsubscribe and only receive the messages that the broker has queued for the session.
        """
        self._session = replace(self._session, client_id=client_id, group=group, is_leaving=to_leave)
        self.reconnect("changing to another session")

    def start(self) -> None:
        """Start connecting in the background, and return at once."""
        self._inbox.start()
        self._thread.start()

    def give_way(self) -> None:
        """Do not connect again once this connection ends."""
        self._stopping.set()
        self._wake.set()

    def stop(self) -> None:
        """Handle the waiting messages if possible, and disconnect."""
        self._inbox.stop(_DRAIN_S, _STOP_TIMEOUT_S)
        self.give_way()
        if self._connection:
            self._connection.disconnect()
        if self._thread.is_alive():
            self._thread.join(_STOP_TIMEOUT_S)

    def status(self) -> dict[str, Any]:
        """Return the client's status as JSON. `error` is the current problem, or None."""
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
        """Publish a message, or raise MqttError if there is no connection.

        The future completes on PUBACK (at QoS 0, once the message is written), and fails with MqttError if
        the connection ends first. The caller must limit how many messages are in flight.
        """
        return self.connection().publish(topic, payload, qos, retain)

    def publish_and_wait(
        self, topic: str, payload: bytes, qos: int = 1, retain: bool = False, timeout_s: float = 10
    ) -> None:
        """Publish a message and wait for its confirmation, or raise MqttError.

        A timeout drops the connection, so that the message cannot be sent later.
        """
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
        """Drop the connection and make a new one. Every unconfirmed message fails."""
        if self._connection:
            self._connection.abort(reason)

    def skip_pause(self) -> None:
        """Make the next connection attempt at once, because the broker itself may not be at fault."""
        self._wake.set()

    def connection(self) -> Connection:
        """Return the current connection.

        Publish on it directly if a message must not overtake one that was lost with an earlier connection.
        """
        if not self._connection:
            raise MqttError(f"{self.broker} is not connected")
        return self._connection

    def _stay_connected(self) -> None:
        mqtt5 = self._mqtt5
        while True:
            connection = Connection(self.broker, self._session, mqtt5, self._on_ready, self._inbox.put)
            self._connection = connection
            if self._stopping.is_set():
                return
            began = time.monotonic()
            reason = connection.run()
            if self._stopping.is_set():
                return
            if mqtt5 and connection.version_refused:  # The broker is available, so this is no failure.
                mqtt5 = False
                continue
            was_stable = connection.accepted and time.monotonic() - began > _STABLE_CONNECTION_S
            self._failures = 1 if was_stable else self._failures + 1
            may_lack_version = connection.closed_without_reply and self._guess_version
            mqtt5 = self._mqtt5 and not (mqtt5 and may_lack_version)
            self.denied, self._error = connection.denied, f"{self.broker}: {reason}"
            if is_worth_logging(self._failures):
                log.warning("%s: %s (failure %d); trying again", self._name, reason, self._failures)
            self._wake.wait(delay_s(self._failures, first_s=0.25, cap_s=self._retry_max_s))
            self._wake.clear()
            if self._stopping.is_set():
                return

    def _on_ready(self) -> None:
        self._connections += 1
        self.denied = False
        refused = ", ".join(self.connection().refused_subscriptions)
        self._error = f"{self.broker} refused the subscription to {refused}" if refused else None
        if self._failures == 0 or is_worth_logging(self._failures) or self._connections == 1:
            log.log(logging.ERROR if refused else logging.INFO, self._error or f"{self._name}: connected")
        self._on_connect()
