"""When one configured device is next asked something, and what its answers say about it. No I/O."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from integrations.backoff import delay_s
from integrations.bridge.driver import Poll, Task
from integrations.bridge.errors import NoReply

#: So many timeouts in a row are more than a lost frame.
SILENT_AFTER = 2


@dataclass(eq=False, slots=True)
class Turn:
    """A poll's place in the schedule."""

    poll: Poll
    due: float
    has_worked: bool = False
    trouble: str | None = None
    #: Timeouts in a row, while the device went on answering other requests.
    ignored: int = 0
    replies_before: int = 0


class Schedule:
    def __init__(self, period_s: float, timeout_s: float, retry_max_s: float) -> None:
        self._period_s = period_s
        self._timeout_s = timeout_s
        self._retry_max_s = retry_max_s
        self.turns: dict[str, Turn] = {}
        self.tasks: deque[Task] = deque()
        #: The driver's `connected`, until it has succeeded.
        self.greeting: Turn | None = None
        #: Polls in a row that timed out.
        self.timeouts = 0
        self._greetings_failed = 0
        self._last_timeout = ""
        self._replies = 0
        self._rests_until = -math.inf

    def restart(self, greeting: Task, now: float) -> None:
        """The port has opened."""
        self.greeting = Turn(Poll("on connecting", greeting), -math.inf)
        self._greetings_failed = 0
        self._rests_until = -math.inf
        self.tasks.clear()
        for turn in self.turns.values():
            turn.due = min(turn.due, now)

    def set_polls(self, polls: Iterable[Poll], now: float) -> None:
        known, self.turns = self.turns, {}
        for poll in polls:
            self.turns[poll.name] = known.get(poll.name) or Turn(poll, now, poll.has_worked)
            self.turns[poll.name].poll = poll

    def next_turn(self) -> tuple[float, Turn] | None:
        turn = self.greeting or min(self.turns.values(), key=lambda turn: turn.due, default=None)
        return None if turn is None else (max(turn.due, self._rests_until), turn)

    @property
    def has_replied(self) -> bool:
        return self._replies > 0

    def note_reply(self) -> None:
        self._replies += 1
        self.timeouts = 0
        self._rests_until = -math.inf

    def note_end(self, turn: Turn, error: Exception | None, now: float) -> None:
        turn.trouble = None if error is None else f"{turn.poll.name}: {error}"
        turn.has_worked |= error is None
        if isinstance(error, NoReply):
            self.timeouts += 1
            self._last_timeout = str(error)
            if self.timeouts >= SILENT_AFTER:
                self._rests_until = now + self._retry_s(self.timeouts - 1)
            turn.ignored += self._replies > turn.replies_before
        else:
            turn.ignored = 0
        turn.replies_before = self._replies
        if turn is self.greeting:
            self._greetings_failed += 1
            turn.due = now + self._retry_s(self._greetings_failed)
            self.greeting = turn if error else None
            return
        # Keep the beat, but never catch up on polls that were missed.
        period_s = turn.poll.period_s or self._period_s
        turn.due += period_s * (math.floor((now - turn.due) / period_s) + 1)
        if turn.ignored >= SILENT_AFTER:
            turn.due = max(turn.due, now + self._retry_s(turn.ignored))

    def trouble(self, child: str | None) -> str | None:
        """Why the device, or one of its children, is stale."""
        if self.timeouts >= SILENT_AFTER or (self.timeouts and not self._replies):
            return self._last_timeout
        if self.greeting:
            return self.greeting.trouble
        turns = [turn for turn in self.turns.values() if turn.poll.device == child]
        failing = [turn for turn in turns if turn.trouble]
        # A poll that never worked has left no values to go stale.
        return next((turn.trouble for turn in failing if turn.has_worked or failing == turns), None)

    def _retry_s(self, failures: int) -> float:
        return delay_s(failures, self._timeout_s, self._retry_max_s)
