"""Committing the work of many threads together, so that one sync to disk serves them all."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager, suppress
from typing import Any, TypeVar

import sqlalchemy as sa

from server.base.errors import StoreUnavailable
from server.base.helpers import Helpers

Result = TypeVar("Result")
Work = Callable[[sa.Connection], Result]
_PAUSE_S = 0.001
_MOST_PAUSES = 10
_Job = tuple[Work[Any], Future[Any]]


def outcome_of(done: Future[Result], within_s: float | None) -> Result:
    """Withdraws work that has not begun in time. Work that has begun gets as long again."""
    with suppress(TimeoutError):
        return done.result(within_s)
    if not done.cancel():
        with suppress(TimeoutError):
            return done.result(within_s)
    raise StoreUnavailable("the store did not answer in time")


def _begin(done: Future[Any]) -> bool:
    return done.running() or (not done.cancelled() and done.set_running_or_notify_cancel())


class GroupCommit:
    """A group is whatever arrived during the commit before it, and just after. A lone job does not wait."""

    def __init__(self, write: Callable[[], AbstractContextManager[sa.Connection]]) -> None:
        self._write = write
        self._jobs: deque[_Job] = deque()
        self._lock = threading.Lock()
        self._is_draining = False
        self._writer = Helpers(1, "commits")

    def commit(self, work: Work[Result]) -> Result:
        return self.submit(work).result()

    def submit(self, work: Work[Result]) -> Future[Result]:
        """Done once `work` is on disk. It may run twice, the first time in vain."""
        done: Future[Result] = Future()
        with self._lock:
            if not self._is_draining:
                self._writer.submit(self._drain)
                self._is_draining = True
            self._jobs.append((work, done))
        return done

    def _drain(self) -> None:
        while True:
            with self._lock:
                group = list(self._jobs)
                self._jobs.clear()
                if not group:
                    self._is_draining = False
                    return
            self._commit(group)
            if len(group) > 1:
                self._gather()

    def _gather(self) -> None:
        """Under load, let the requests that are being read catch up.

        Each statement gives up Python's lock, and winning it back from them takes longer than the statement.
        """
        for _ in range(_MOST_PAUSES):
            before = len(self._jobs)
            time.sleep(_PAUSE_S)
            if len(self._jobs) == before:
                return

    def _commit(self, group: list[_Job]) -> None:
        try:
            with self._write() as connection:
                # Only with the lock in hand, so that a job can be withdrawn while the store is locked.
                group = [job for job in group if _begin(job[1])]
                results = [work(connection) for work, _ in group]
        except Exception as error:
            group = [job for job in group if _begin(job[1])]
            for job in group:
                if len(group) == 1 or isinstance(error, StoreUnavailable):
                    job[1].set_exception(error)
                else:
                    self._commit([job])  # One job's fault must not fail the others.
        else:
            for (_, done), result in zip(group, results, strict=True):
                done.set_result(result)
