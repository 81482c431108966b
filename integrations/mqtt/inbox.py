"""A queue of received messages. The handler has its own thread, so that it cannot delay the keep-alive."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable

from paho.mqtt.client import MQTTMessage

from integrations.backoff import delay_s, is_worth_logging
from integrations.mqtt.connection import Connection, Message

MAX_MESSAGES = 10_000
MAX_BYTES = 32 * 1024 * 1024
_WAIT_FOR_ROOM_S = 1

log = logging.getLogger(__name__)


class Inbox:
    """Passes messages to the handler in order.

    Each is retried until it succeeds, and only then acknowledged.
    """

    def __init__(self, name: str, handle: Callable[[Message], None]) -> None:
        self.handled = 0
        self.dropped = 0
        self.error: str | None = None
        self._name, self._handle = name, handle
        self._waiting: deque[tuple[Connection, MQTTMessage]] = deque()
        self._bytes = 0
        self._busy_since = 0.0
        self._changed = threading.Condition()
        self._stalled = False
        self._overflowed: Connection | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work, name=f"{name} inbox", daemon=True)

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def busy_s(self) -> float:
        """How long ago the inbox was last empty."""
        return time.monotonic() - self._busy_since if self._waiting else 0

    def start(self) -> None:
        self._thread.start()

    def stop(self, drain_s: float, timeout_s: float) -> None:
        """Handle the waiting messages first, unless the handler is failing. QoS 0 messages are never sent
        again.
        """
        with self._changed:
            self._changed.wait_for(lambda: not self._waiting or self.error, drain_s)
            self._stopping.set()
            self._changed.notify_all()
        if self._thread.is_alive():
            self._thread.join(timeout_s)
        if lost := sum(not message.qos for _, message in list(self._waiting)):
            log.warning("%s: stopped with %d QoS 0 messages not handled", self._name, lost)

    def put(self, connection: Connection, message: MQTTMessage) -> None:
        """Queue a message.

        If the inbox stays full, drop a QoS 0 message, and leave others with the broker.
        """
        with self._changed:
            if message.qos and self._overflowed is connection:
                return  # It must not overtake the message that was left with the broker.
            # A burst is slowed to the handler's pace. A stalled handler must not hold up the keep-alive.
            if self._changed.wait_for(self._has_room, 0 if self._stalled else _WAIT_FOR_ROOM_S):
                if not self._waiting:
                    self._busy_since = time.monotonic()
                self._waiting.append((connection, message))
                self._bytes += len(message.payload)
                self._changed.notify_all()
                return
            self._stalled = True
            if message.qos:
                self._overflowed = connection
                return
            self.dropped += 1
        if is_worth_logging(self.dropped):
            log.error("%s: the inbox is full; %d QoS 0 messages lost so far", self._name, self.dropped)

    def _has_room(self) -> bool:
        return len(self._waiting) < MAX_MESSAGES and self._bytes < MAX_BYTES

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._stopping.is_set())
                if self._stopping.is_set():
                    return
                connection, message = self._waiting[0]
            if not self._deliver(message):
                return
            connection.acknowledge(message)
            with self._changed:
                self._waiting.popleft()
                self.handled += 1
                self._bytes -= len(message.payload)
                self._stalled = False
                if self._overflowed and not self._waiting:
                    self._overflowed.abort("reconnecting for the messages that found the inbox full")
                self._changed.notify_all()

    def _deliver(self, message: MQTTMessage) -> bool:
        try:
            topic = message.topic
        except UnicodeDecodeError:  # No broker should forward such a topic, and a retry would not help.
            topic = ""
        failures = 0
        while True:
            try:
                self._handle(Message(topic, bytes(message.payload)))
            except Exception as error:
                failures += 1
                with self._changed:
                    # The error's own text may quote a database's address or a message.
                    self.error = f"a message cannot be handled ({type(error).__name__}) and is being retried"
                    self._changed.notify_all()
                if is_worth_logging(failures):
                    log.error("%s: %s", self._name, self.error, exc_info=failures == 1)
                if self._stopping.wait(delay_s(failures, first_s=0.1, cap_s=10)):
                    return False
            else:
                self.error = None
                return True
