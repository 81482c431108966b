"""Schedules one device's polls, and derives from their results whether it is stale. It does no I/O."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from integrations.backoff import delay_s
from integrations.bridge.driver import Poll, Task
from integrations.bridge.errors import NoReply

#: After this many timeouts in a row, the device counts as silent. A single one may be a lost frame.
SILENT_AFTER = 2
#: A busy device gets this long before a failed poll is repeated.
_REPEAT_AFTER_S = 1


@dataclass(eq=False, slots=True)
class ScheduledPoll:
    """A poll, with its next due time and its recent results."""

    poll: Poll
    due: float
    has_worked: bool = False
    trouble: str | None = None
    #: It has failed once after working, and is repeated at this time before that counts as trouble.
    repeat_at: float = math.inf
    #: This poll's consecutive timeouts while the device was answering other requests.
    ignored: int = 0
    replies_before: int = 0

    @property
    def next_run(self) -> float:
        return min(self.due, self.repeat_at)


class Schedule:
    """One device's polls and queued tasks, with a back-off for a device that does not answer."""

    def __init__(self, period_s: float, timeout_s: float, retry_max_s: float) -> None:
        self._period_s = period_s
        self._timeout_s = timeout_s
        self._retry_max_s = retry_max_s
        self.polls: dict[str, ScheduledPoll] = {}
        self.tasks: deque[Task] = deque()
        #: The driver's `connected` hook, until it has succeeded.
        self.connect_hook: ScheduledPoll | None = None
        #: The number of consecutive polls that timed out.
        self.timeouts = 0
        self._connect_hook_failures = 0
        self._last_timeout = ""
        self._replies = 0
        self._paused_until = -math.inf

    def restart(self, connect_hook: Task, now: float) -> None:
        """Schedule the `connected` hook and make all polls due, because the port has just opened."""
        self.connect_hook = ScheduledPoll(Poll("on connecting", connect_hook), -math.inf)
        self._connect_hook_failures = 0
        self._paused_until = -math.inf
        self.tasks.clear()
        self.make_due(now)

    def make_due(self, now: float) -> None:
        for scheduled in self.polls.values():
            scheduled.due = min(scheduled.due, now)

    def set_polls(self, polls: Iterable[Poll], now: float) -> None:
        """Replace the polls. One that has the name of an existing poll keeps its due time and results."""
        known, self.polls = self.polls, {}
        for poll in polls:
            self.polls[poll.name] = known.get(poll.name) or ScheduledPoll(poll, now, poll.has_worked)
            self.polls[poll.name].poll = poll

    def next_poll(self) -> tuple[float, ScheduledPoll] | None:
        """Return the poll that is due first, with its due time. A pending `connected` hook has priority."""
        scheduled = self.connect_hook or min(
            self.polls.values(), key=lambda scheduled: scheduled.next_run, default=None
        )
        return None if scheduled is None else (max(scheduled.next_run, self._paused_until), scheduled)

    @property
    def has_replied(self) -> bool:
        return self._replies > 0

    def is_ignored(self, poll: Poll | None) -> bool:
        """Return whether this poll timed out last time, although the device has answered others since."""
        scheduled = self.polls.get(poll.name) if poll else None
        return bool(scheduled and scheduled.ignored and self._replies > scheduled.replies_before)

    def note_reply(self) -> None:
        self._replies += 1
        self.timeouts = 0
        self._paused_until = -math.inf

    def note_result(self, scheduled: ScheduledPoll, error: Exception | None, now: float) -> None:
        """Record a poll's result and set its next due time."""
        was_working = scheduled.has_worked and not scheduled.trouble and scheduled.repeat_at == math.inf
        asks_again = error is not None and was_working
        scheduled.repeat_at = now + min(self._timeout_s, _REPEAT_AFTER_S) if asks_again else math.inf
        scheduled.trouble = None if error is None or asks_again else f"{scheduled.poll.name}: {error}"
        scheduled.has_worked |= error is None
        if isinstance(error, NoReply):
            self.timeouts += 1
            self._last_timeout = str(error)
            if self.timeouts >= SILENT_AFTER:
                self._paused_until = now + self._retry_s(self.timeouts - 1)
            scheduled.ignored += self._replies > scheduled.replies_before
        else:
            scheduled.ignored = 0
        scheduled.replies_before = self._replies
        if scheduled is self.connect_hook:
            self._connect_hook_failures += 1
            scheduled.due = now + self._retry_s(self._connect_hook_failures)
            self.connect_hook = scheduled if error else None
            return
        # Stay on the regular interval, and skip any polls that were missed.
        period_s = scheduled.poll.period_s or self._period_s
        scheduled.due += period_s * max(math.floor((now - scheduled.due) / period_s) + 1, 0)
        if scheduled.ignored >= SILENT_AFTER:
            scheduled.due = max(scheduled.due, now + self._retry_s(scheduled.ignored))

    def trouble(self, child: str | None) -> str | None:
        """Return why the device, or the given child, is stale. Return None if it is not."""
        if self.timeouts >= SILENT_AFTER or (self.timeouts and not self._replies):
            return self._last_timeout
        if self.connect_hook:
            return self.connect_hook.trouble
        polls = [scheduled for scheduled in self.polls.values() if scheduled.poll.device == child]
        failing = [scheduled for scheduled in polls if scheduled.trouble]
        # A poll that never succeeded has no values that could be stale. It counts only if all polls fail.
        return next(
            (scheduled.trouble for scheduled in failing if scheduled.has_worked or failing == polls), None
        )

    def _retry_s(self, failures: int) -> float:
        return delay_s(failures, self._timeout_s, self._retry_max_s)
