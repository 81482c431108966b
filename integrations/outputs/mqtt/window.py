"""Publishes messages with several in flight, while keeping each device's order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace

from integrations.mqtt.connection import Connection
from integrations.mqtt.errors import MqttError, PublishDenied, PublishRefused, QuotaExceeded
from integrations.outputs.destination import DONE, Verdict
from integrations.outputs.mqtt.settings import Settings
from integrations.outputs.mqtt.trials import ATTEMPTS, TopicTrials


@dataclass(frozen=True, slots=True)
class OutgoingMessage:
    device: str
    topic: str
    payload: bytes
    retain: bool = False


class Window:
    """A sliding window of messages that the broker has not acknowledged yet.

    It changes to the connection that `reconnect` gives only while no other message is in flight, so that none
    overtakes a lost one.
    """

    def __init__(
        self,
        connection: Connection,
        settings: Settings,
        trials: TopicTrials,
        reconnect: Callable[[Connection], Connection | None],
    ) -> None:
        self.connection = connection
        self._size = min(settings.max_in_flight, connection.limits.in_flight)
        self._timeout_s = settings.timeout_s
        self._max_packet_bytes = settings.max_packet_bytes
        self._trials, self._reconnect = trials, reconnect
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
            needs_trial = self._trials.is_doubtful(message.topic) and not self._trials.is_refused(
                message.topic
            )
            while len(self._in_flight) >= (1 if needs_trial else self._size) or self._could_overtake(message):
                yield self._await_oldest()
            if needs_trial:
                yield self._try_alone(message)
            else:
                self._in_flight.append((message, self._publish(message)))
        while self._in_flight:
            yield self._await_oldest()

    def _try_alone(self, message: OutgoingMessage) -> Verdict:
        """Publish a message, and refuse it if it ends every connection although the broker is available."""
        for _ in range(ATTEMPTS):
            verdict = self._await(message, self._publish(message))
            if verdict.kind == "done":
                self._trials.note_accepted(message.topic)
            if verdict.kind != "failed" or not (connection := self._reconnect(self.connection)):
                return verdict
            self.connection = connection
        self._trials.note_refused(message.topic)
        return self._await(message, self._publish(message))  # It is now refused without being sent.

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
            if self._trials.is_refused(message.topic):
                raise PublishRefused(self._trials.reason(message.topic))
            if self._max_packet_bytes:
                limits = replace(self.connection.limits, packet_bytes=self._max_packet_bytes)
                limits.check(message.topic, message.payload, 1, message.retain)
            return self.connection.publish(message.topic, message.payload, 1, message.retain)
        except MqttError as error:
            unsent: Future[None] = Future()
            unsent.set_exception(error)
            return unsent

    def _await_oldest(self) -> Verdict:
        return self._await(*self._in_flight.popleft())

    def _await(self, message: OutgoingMessage, publication: Future[None]) -> Verdict:
        try:
            publication.result(self._timeout_s)
        except TimeoutError:
            reason = f"no PUBACK within {self._timeout_s:g} s"
            self.connection.abort(reason)
            return Verdict("outage", reason)
        except PublishDenied as error:
            return Verdict("paused", f"{error} (topic {message.topic})")
        except PublishRefused as error:
            return Verdict("refused", f"{error} (topic {message.topic})")
        except QuotaExceeded as error:
            return Verdict("outage", str(error))
        except MqttError as error:
            # This message may have caused the disconnection, so the other devices are tried first.
            return Verdict("failed", f"{error} (topic {message.topic})")
        self._accepted_topics.add(message.topic)
        return DONE
