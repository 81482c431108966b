"""Messages on their way over one connection, several at a time and yet in order."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace

from integrations.mqtt.connection import Connection
from integrations.mqtt.errors import MqttError, PublishDenied, PublishRefused, QuotaExceeded
from integrations.outputs.destination import DONE, Verdict


@dataclass(frozen=True, slots=True)
class Letter:
    device: str
    topic: str
    payload: bytes
    retain: bool = False


class Window:
    def __init__(
        self, connection: Connection, size: int, timeout_s: float, max_packet_bytes: int | None
    ) -> None:
        self._connection = connection
        self._size = min(size, connection.limits.in_flight)
        self._timeout_s = timeout_s
        self._max_packet_bytes = max_packet_bytes
        self._open: deque[tuple[Letter, Future[None]]] = deque()
        self._accepted_topics: set[str] = set()

    def send(self, letters: Iterable[Letter]) -> Iterator[Verdict]:
        """Yield a verdict for each, in their order. The first that is not final is the last."""
        for verdict in self._verdicts(letters):
            yield verdict
            if not verdict.is_final:
                return

    def _verdicts(self, letters: Iterable[Letter]) -> Iterator[Verdict]:
        for letter in letters:
            while len(self._open) >= self._size or self._could_overtake(letter):
                yield self._settle_oldest()
            self._open.append((letter, self._publish(letter)))
        while self._open:
            yield self._settle_oldest()

    def _could_overtake(self, letter: Letter) -> bool:
        """Rights go by topic, so an event waits until the broker has accepted that of the one before."""
        return not letter.retain and any(
            other.device == letter.device and not other.retain and other.topic not in self._accepted_topics
            for other, _ in self._open
        )

    def _publish(self, letter: Letter) -> Future[None]:
        try:
            if self._max_packet_bytes:
                limits = replace(self._connection.limits, packet_bytes=self._max_packet_bytes)
                limits.check(letter.topic, letter.payload, 1, letter.retain)
            return self._connection.publish(letter.topic, letter.payload, 1, letter.retain)
        except MqttError as error:
            unsent: Future[None] = Future()
            unsent.set_exception(error)
            return unsent

    def _settle_oldest(self) -> Verdict:
        letter, publication = self._open.popleft()
        try:
            publication.result(self._timeout_s)
        except TimeoutError:
            reason = f"no PUBACK within {self._timeout_s:g} s"
            self._connection.abort(reason)
            return Verdict("outage", reason)
        except PublishDenied as error:
            return Verdict("paused", f"{error} (topic {letter.topic})")
        except PublishRefused as error:
            return Verdict("refused", f"{error} (topic {letter.topic})")
        except QuotaExceeded as error:
            return Verdict("outage", str(error))
        except MqttError as error:
            # The message itself may have made the broker hang up, so the other devices get their turn.
            return Verdict("failed", str(error))
        self._accepted_topics.add(letter.topic)
        return DONE
