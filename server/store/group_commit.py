"""Group commit: the work of many threads goes into one transaction, so that one sync to disk serves all."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager
from typing import Generic, TypeVar

import sqlalchemy as sa

from server.base.errors import StoreUnavailable
from server.base.thread_pool import DaemonThreadPool

Job = TypeVar("Job")
Result = TypeVar("Result")
Work = Callable[[sa.Connection], Result]
#: Does a group's jobs in one transaction, and returns a result for each.
GroupWork = Callable[[sa.Connection, list[Job]], list[Result]]

#: Under load, a writer waits up to this many times this long for the next group to fill.
_PAUSE_S = 0.001
_MAX_PAUSES = 10
#: Two groups at once would each be half as large, so a second one starts only if the first takes this long.
_STUCK_S = 0.1


def result_within(future: Future[Result], seconds: float | None) -> Result:
    """Wait for the result of work on the store, or raise StoreUnavailable.

    Work that has not started in time is cancelled. Work that has started gets the same time again.
    """
    if _finishes(future, seconds) or (not future.cancel() and _finishes(future, seconds)):
        return future.result()
    raise StoreUnavailable("the store did not answer in time")


def _finishes(future: Future[Result], seconds: float | None) -> bool:
    try:
        future.exception(seconds)
    except TimeoutError:
        return False
    return True


class GroupCommit(Generic[Job, Result]):
    """A queue of jobs, and the threads that commit them.

    A group is whatever arrived during the previous commit and just after it. A single job does not wait.
    """

    def __init__(
        self,
        write: Callable[[], AbstractContextManager[sa.Connection]],
        work: GroupWork[Job, Result],
        writers: int,
    ) -> None:
        self._write = write
        self._work = work
        self._jobs: deque[tuple[Job, Future[Result]]] = deque()
        self._lock = threading.Lock()
        self._writers = DaemonThreadPool(writers, "commits")
        self._idle_writers = writers
        #: No group starts before this time, unless the one in progress ends.
        self._next_group_at = 0.0
        #: The number of jobs that a writer is waiting for, and the signal that they have arrived.
        self._expected = 0
        self._filled = threading.Event()

    def submit(self, job: Job) -> Future[Result]:
        """Queue a job. The future is done when the job is on disk.

        If another job of its group fails, the transaction is rolled back and the job is run again alone.
        """
        future: Future[Result] = Future()
        with self._lock:
            if self._idle_writers:
                self._writers.submit(self._drain)
                self._idle_writers -= 1
            self._jobs.append((job, future))
            if len(self._jobs) == self._expected:
                self._filled.set()
        return future

    def _drain(self) -> None:
        """Commit groups until the queue is empty."""
        while True:
            with self._lock:
                if not self._jobs:
                    self._idle_writers += 1
                    return
                group, now = [], time.monotonic()
                if now >= self._next_group_at:
                    group, self._next_group_at = list(self._jobs), now + _STUCK_S
                    self._jobs.clear()
            if not group:
                time.sleep(_STUCK_S / 2)
                continue
            self._commit(group)
            if len(group) > 1:
                self._wait_for_jobs(len(group))
            self._next_group_at = 0

    def _wait_for_jobs(self, expected: int) -> None:
        """Wait briefly while jobs keep arriving, until there are as many as in the last group.

        Each statement releases the GIL. While requests are being read, getting it back takes longer than
        the statement itself.
        """
        self._expected = expected
        self._filled.clear()
        for _ in range(_MAX_PAUSES):
            before = len(self._jobs)
            if before >= expected or self._filled.wait(_PAUSE_S) or len(self._jobs) == before:
                return

    def _commit(self, group: list[tuple[Job, Future[Result]]]) -> None:
        try:
            with self._write() as connection:
                # Jobs start only now, so that one can still be cancelled while the store is locked.
                group = _started(group)
                results = self._work(connection, [job for job, _ in group])
        except Exception as error:
            group = _started(group)
            for job, future in group:
                if len(group) == 1 or isinstance(error, StoreUnavailable):
                    future.set_exception(error)
                else:
                    self._commit([(job, future)])  # One job's error must not fail the others.
        else:
            for (_, future), result in zip(group, results, strict=True):
                future.set_result(result)


def _started(group: list[tuple[Job, Future[Result]]]) -> list[tuple[Job, Future[Result]]]:
    """Mark the jobs as running, and return those that have not been cancelled."""
    return [
        (job, future) for job, future in group if future.running() or future.set_running_or_notify_cancel()
    ]
