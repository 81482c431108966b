"""Splits the received bytes into frames and matches each to its request or listener. It does no I/O."""

from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass

from codec.base import CodecError
from codec.framing import Framer
from integrations.bridge.driver import Answers, Fault
from integrations.bridge.errors import DeviceError, Refused


@dataclass(frozen=True, slots=True)
class Request:
    """A frame to send, and how to recognise its reply."""

    frame: bytes
    #: A new framer, or the framer of a listener.
    framer: Framer
    answers: Answers
    #: Defaults to the port's timeout.
    timeout_s: float | None = None
    #: `rtu` and `reply_group` have the same meaning as in `Driver`.
    rtu: bool = False
    reply_group: Hashable | None = "unaddressed"
    #: Whether the request changes nothing, so that it may be sent again on a new connection.
    may_repeat: bool = False
    fault: Fault | None = None

    def fault_in(self, reply: bytes) -> DeviceError | None:
        return self.fault(reply) if self.fault else None

    def is_ended_by(self, reply: bytes) -> bool:
        """Return whether no further answer can follow this reply."""
        return isinstance(self.fault_in(reply), Refused | None)

    def is_answered_by(self, frame: bytes) -> bool:
        try:
            return self.answers(frame)
        except CodecError:
            return False


class Receiver:
    """Dispatches frames to the current request, to requests that timed out, and to listeners."""

    def __init__(self, counts: dict[str, int]) -> None:
        #: The handler of each framer's unsolicited frames. It returns whether the frame was its device's.
        self.listeners: dict[Framer, Callable[[bytes], bool]] = {}
        self._counts = counts
        self._current: Request | None = None
        #: Requests that timed out, each with the time until which its late reply is expected.
        self._overdue: list[tuple[Request, float]] = []
        #: Reply groups whose late reply never arrived and is no longer waited for.
        self.missing_replies: set[Hashable] = set()
        self._frames: deque[tuple[Framer, bytes]] = deque()
        self._last_late = b""
        #: The latest request of each reply group, and the one that came before the current request.
        self._latest: dict[Hashable, Request] = {}
        self._previous: Request | None = None
        #: Whether the reply to the previous request has arrived in answer to the most recent one.
        self.is_one_behind = False
        #: The request whose reply the peer may be holding back, to send it in answer to the next request.
        self.unanswered: Request | None = None

    def await_reply(self, request: Request | None) -> None:
        """Set the request whose reply is expected, or None."""
        self._current = request
        if request:
            self._previous, self.is_one_behind = self._latest.get(request.reply_group), False
            if request.reply_group is not None:
                self._latest[request.reply_group] = request

    def await_late_reply(self, request: Request, until: float) -> None:
        """Keep recognising the reply to a request that timed out, until the given time."""
        self._overdue.append((request, until))

    def is_blocked(self, group: Hashable | None, now: float) -> bool:
        """Return whether a late reply may still arrive that could be mistaken for the group's next reply."""
        self.missing_replies |= {request.reply_group for request, until in self._overdue if until <= now} - {
            None
        }
        self._overdue = [entry for entry in self._overdue if entry[1] > now]
        return group is not None and any(request.reply_group == group for request, _ in self._overdue)

    def may_be_held_back(self, request: Request, reply: bytes) -> bool:
        """Return whether this reply to the request fits the `unanswered` request just as well."""
        earlier = self.unanswered
        return bool(earlier and earlier.reply_group == request.reply_group and earlier.is_answered_by(reply))

    def feed(self, data: bytes, may_answer: bool = True) -> None:
        """Pass received bytes to the framers. Without `may_answer`, they cannot be part of the reply."""
        if data and not self._extract_frames(lambda framer: framer.feed(data), may_answer):
            self._counts["noise_bytes"] += len(data)

    def settle(self) -> None:
        """Make the framers search their buffers for complete frames, because the line is silent."""
        self._extract_frames(lambda framer: framer.settle(), may_answer=True)

    def deliver(self, may_answer: bool = True) -> bytes | None:
        """Dispatch the queued frames, and return the expected reply if it is among them.

        Frames after the reply stay queued, so that events keep their order.
        """
        while self._frames:
            framer, frame = self._frames.popleft()
            current = self._current
            if may_answer and current and current.framer is framer and current.is_answered_by(frame):
                return frame
            if self._is_late(framer, frame):
                self._counts["late_replies"] += 1
            elif framer in self.listeners and self.listeners[framer](frame):
                self._counts["unsolicited"] += 1
            elif self._is_main(framer) and frame != self._last_late:
                self._counts["stray_frames"] += 1
            if current and current.framer is framer and self._previous:
                self.is_one_behind |= self._previous.is_answered_by(frame)
        return None

    def _is_late(self, framer: Framer, frame: bytes) -> bool:
        for index, (request, _) in enumerate(self._overdue):
            if request.framer is framer and request.is_answered_by(frame):
                if request.is_ended_by(frame):
                    del self._overdue[index]
                    self.unanswered = None if request is self.unanswered else self.unanswered
                self._last_late = frame
                return True
        return False

    def _is_main(self, framer: Framer) -> bool:
        """Return whether this framer's noise is counted. Several framers receive the same bytes."""
        return framer is (self._current.framer if self._current else next(iter(self.listeners), None))

    def _extract_frames(self, extract: Callable[[Framer], list[bytes]], may_answer: bool) -> bool:
        """Queue the frames that `extract` gets from each active framer. Return whether any is active."""
        current = [self._current.framer] if self._current and may_answer else []
        framers = dict.fromkeys(
            [*(request.framer for request, _ in self._overdue), *self.listeners, *current]
        )
        for framer in framers:
            discarded = framer.discarded
            self._frames.extend((framer, frame) for frame in extract(framer))
            if self._is_main(framer):
                self._counts["noise_bytes"] += max(framer.discarded - discarded, 0)
        return bool(framers)
