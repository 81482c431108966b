"""Giving each frame that arrives to whoever waits for it, without I/O."""

from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass

from codec.base import CodecError
from codec.framing import Framer
from integrations.bridge.driver import Answers


@dataclass(frozen=True, slots=True)
class Request:
    frame: bytes
    #: A new one, or a listener's.
    framer: Framer
    answers: Answers
    #: The port's, unless given.
    timeout_s: float | None = None
    #: These two are as in `Driver`.
    rtu: bool = False
    reply_group: Hashable | None = "unaddressed"
    #: Whether it changes nothing, and so may go again on a new connection.
    may_repeat: bool = False

    def is_answered_by(self, frame: bytes) -> bool:
        try:
            return self.answers(frame)
        except CodecError:
            return False


class Receiver:
    def __init__(self, counts: dict[str, int]) -> None:
        #: Who takes the frames that answer nothing, and says whether they were theirs.
        self.listeners: dict[Framer, Callable[[bytes], bool]] = {}
        self._counts = counts
        self._asked: Request | None = None
        #: Requests that timed out, each with the time until which its reply is reckoned with.
        self._overdue: list[tuple[Request, float]] = []
        #: Groups that still owe a reply, although it is no longer waited for.
        self.owing: set[Hashable] = set()
        self._found: deque[tuple[Framer, bytes]] = deque()
        self._last_late = b""

    def await_reply(self, request: Request | None) -> None:
        self._asked = request

    def await_late_reply(self, request: Request, until: float) -> None:
        self._overdue.append((request, until))

    def forget(self, request: Request) -> None:
        self._overdue = [entry for entry in self._overdue if entry[0] is not request]

    def is_held(self, group: Hashable | None, now: float) -> bool:
        """Whether a late reply may yet come that would pass for this group's next."""
        self.owing |= {request.reply_group for request, until in self._overdue if until <= now} - {None}
        self._overdue = [entry for entry in self._overdue if entry[1] > now]
        return group is not None and any(request.reply_group == group for request, _ in self._overdue)

    def feed(self, data: bytes, may_answer: bool = True) -> None:
        if data and not self._cut(lambda framer: framer.feed(data), may_answer):
            self._counts["noise_bytes"] += len(data)

    def settle(self) -> None:
        self._cut(lambda framer: framer.settle(), may_answer=True)

    def deliver(self, may_answer: bool = True) -> bytes | None:
        """Hand frames out up to the awaited reply. Those behind it wait, so that events keep their order."""
        while self._found:
            framer, frame = self._found.popleft()
            asked = self._asked
            if may_answer and asked and asked.framer is framer and asked.is_answered_by(frame):
                return frame
            if self._is_late(framer, frame):
                self._counts["late_replies"] += 1
            elif framer in self.listeners and self.listeners[framer](frame):
                self._counts["unsolicited"] += 1
            elif self._is_main(framer) and frame != self._last_late:
                self._counts["stray_frames"] += 1
        return None

    def _is_late(self, framer: Framer, frame: bytes) -> bool:
        for index, (request, _) in enumerate(self._overdue):
            if request.framer is framer and request.is_answered_by(frame):
                del self._overdue[index]
                self._last_late = frame
                return True
        return False

    def _is_main(self, framer: Framer) -> bool:
        """Several framers see the same bytes, which are to be counted once."""
        return framer is (self._asked.framer if self._asked else next(iter(self.listeners), None))

    def _cut(self, take: Callable[[Framer], list[bytes]], may_answer: bool) -> bool:
        asked = [self._asked.framer] if self._asked and may_answer else []
        framers = dict.fromkeys([*(request.framer for request, _ in self._overdue), *self.listeners, *asked])
        for framer in framers:
            discarded = framer.discarded
            self._found.extend((framer, frame) for frame in take(framer))
            if self._is_main(framer):
                self._counts["noise_bytes"] += max(framer.discarded - discarded, 0)
        return bool(framers)
