"""Publishes messages over one connection, with several in flight, while keeping each device's order."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace

from integrations.mqtt.connection import Connection
from integrations.mqtt.errors import MqttError, PublishDenied, PublishRefused, QuotaExceeded
from integrations.outputs.destination import DONE, Verdict


@dataclass(frozen=True, slots=True)
class OutgoingMessage:
    device: str
    topic: str
    payload: bytes
    retain: bool = False


class Window:
    """A sliding window of messages that the broker has not acknowledged yet."""

    def __init__(
        self, connection: Connection, size: int, timeout_s: float, max_packet_bytes: int | None
    ) -> None:
        self._connection = connection
        self._size = min(size, connection.limits.in_flight)
        self._timeout_s = timeout_s
        self._max_packet_bytes = max_packet_bytes
        self._in_flight: deque[tuple[OutgoingMessage, Future[None]]] = deque()
        self._accepted_topics: set[str] = set()

    def send(self, messages: Iterable[OutgoingMessage]) -> Iterator[Verdict]:
        """Publish the messages and yield their verdicts in order. Stop after the first verdict that is not
        final.
        """
        for verdict in self._verdicts(messages):
            yield verdict
            if not verdict.is_final:
                return

    def _verdicts(self, messages: Iterable[OutgoingMessage]) -> Iterator[Verdict]:
        for message in messages:
            while len(self._in_flight) >= self._size or self._could_overtake(message):
                yield self._await_oldest()
            self._in_flight.append((message, self._publish(message)))
        while self._in_flight:
            yield self._await_oldest()

    def _could_overtake(self, message: OutgoingMessage) -> bool:
        """Return whether this event could be accepted while an earlier one of its device is denied.

        Permissions are set per topic, so an event waits until the broker has accepted the earlier one's
        topic.
        """
        return not message.retain and any(
            other.device == message.device and not other.retain and other.topic not in self._accepted_topics
            for other, _ in self._in_flight
        )

    def _publish(self, message: OutgoingMessage) -> Future[None]:
        try:
            if self._max_packet_bytes:
                limits = replace(self._connection.limits, packet_bytes=self._max_packet_bytes)
                limits.check(message.topic, message.payload, 1, message.retain)
            return self._connection.publish(message.topic, message.payload, 1, message.retain)
        except MqttError as error:
            unsent: Future[None] = Future()
            unsent.set_exception(error)
            return unsent

    def _await_oldest(self) -> Verdict:
        message, publication = self._in_flight.popleft()
        try:
            publication.result(self._timeout_s)
        except TimeoutError:
            reason = f"no PUBACK within {self._timeout_s:g} s"
            self._connection.abort(reason)
            return Verdict("outage", reason)
        except PublishDenied as error:
            return Verdict("paused", f"{error} (topic {message.topic})")
        except PublishRefused as error:
            return Verdict("refused", f"{error} (topic {message.topic})")
        except QuotaExceeded as error:
            return Verdict("outage", str(error))
        except MqttError as error:
            # This message may have caused the disconnection, so the other devices are tried first.
            return Verdict("failed", str(error))
        self._accepted_topics.add(message.topic)
        return DONE
