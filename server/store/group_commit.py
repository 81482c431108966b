"""Committing the work of many threads together, so that one sync to disk serves them all."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Generic, TypeVar

import sqlalchemy as sa

from server.base.errors import StoreUnavailable
from server.base.promise import Promise
from server.base.thread_pool import DaemonThreadPool

Job = TypeVar("Job")
Result = TypeVar("Result")
Work = Callable[[sa.Connection], Result]
#: Gives a result for each job.
GroupWork = Callable[[sa.Connection, list[Job]], list[Result]]
_PAUSE_S = 0.001
_MOST_PAUSES = 10
#: Two groups at once are each half as large, so a second begins only beside one that has taken this long.
_STUCK_S = 0.1


def outcome_of(done: Promise[Result], within_s: float | None) -> Result:
    """Withdraws work that has not begun in time. Work that has begun gets as long again."""
    if done.wait(within_s) or (not done.withdraw() and done.wait(within_s)):
        return done.result()
    raise StoreUnavailable("the store did not answer in time")


class GroupCommit(Generic[Job, Result]):
    """A group is whatever arrived during the commit before it, and just after. A lone job does not wait."""

    def __init__(
        self,
        write: Callable[[], AbstractContextManager[sa.Connection]],
        work: GroupWork[Job, Result],
        at_once: int,
    ) -> None:
        self._write = write
        self._work = work
        self._jobs: deque[tuple[Job, Promise[Result]]] = deque()
        self._lock = threading.Lock()
        self._idle = at_once
        self._next_at = 0.0
        #: How many jobs a writer waits for, and word that they are there.
        self._expected = 0
        self._gathered = threading.Event()
        self._writers = DaemonThreadPool(at_once, "commits")

    def submit(self, job: Job) -> Promise[Result]:
        """Done once the job is on disk. It may be worked on twice, the first time in vain."""
        done: Promise[Result] = Promise()
        with self._lock:
            if self._idle:
                self._writers.submit(self._drain)
                self._idle -= 1
            self._jobs.append((job, done))
            if len(self._jobs) == self._expected:
                self._gathered.set()
        return done

    def _drain(self) -> None:
        while True:
            with self._lock:
                if not self._jobs:
                    self._idle += 1
                    return
                group, now = [], time.monotonic()
                if now >= self._next_at:
                    group, self._next_at = list(self._jobs), now + _STUCK_S
                    self._jobs.clear()
            if not group:
                time.sleep(_STUCK_S / 2)
                continue
            self._commit(group)
            if len(group) > 1:
                self._gather(len(group))
            self._next_at = 0

    def _gather(self, expected: int) -> None:
        """Under load, let the requests that are being read catch up.

        Each statement gives up Python's lock, and winning it back from them takes longer than the statement.
        """
        self._expected = expected
        self._gathered.clear()
        for _ in range(_MOST_PAUSES):
            before = len(self._jobs)
            if before >= expected or self._gathered.wait(_PAUSE_S) or len(self._jobs) == before:
                return

    def _commit(self, group: list[tuple[Job, Promise[Result]]]) -> None:
        try:
            with self._write() as connection:
                # Only with the lock in hand, so that a job can be withdrawn while the store is locked.
                group = [job for job in group if job[1].begin()]
                results = self._work(connection, [job for job, _ in group])
        except Exception as error:
            group = [job for job in group if job[1].begin()]
            for job in group:
                if len(group) == 1 or isinstance(error, StoreUnavailable):
                    job[1].fail(error)
                else:
                    self._commit([job])  # One job's fault must not fail the others.
        else:
            for (_, done), result in zip(group, results, strict=True):
                done.keep(result)
