"""The threads that run the routes."""

import asyncio
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, TypeVar

#: A request has a thread while its route runs. Whatever can hold a thread for long has a lower limit.
MAX_THREADS = 160

Result = TypeVar("Result")


class RequestThreads:
    """A thread pool for one event loop. It starts threads when they are needed, and keeps them.

    `loop.run_in_executor` does the same with two futures and several locks, which costs about 60 µs more
    processor time per request.
    """

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._jobs: SimpleQueue[tuple[Callable[[], Any], asyncio.Future[Any]]] = SimpleQueue()
        # Only the event loop's thread uses these counters, so they need no lock.
        self._threads = 0
        self._unfinished_jobs = 0

    async def run(self, function: Callable[[], Result]) -> Result:
        """Call `function` on a thread, and return its result."""
        if self._threads <= self._unfinished_jobs and self._threads < MAX_THREADS:
            threading.Thread(target=self._work, name="http request", daemon=True).start()
            self._threads += 1
        future: asyncio.Future[Result] = self._loop.create_future()
        self._jobs.put((function, future))
        self._unfinished_jobs += 1
        try:
            return await future
        finally:
            self._unfinished_jobs -= 1

    def _work(self) -> None:
        while True:
            # As a separate call, so that an idle thread keeps no reference to its last request and reply.
            self._run_job(*self._jobs.get())

    def _run_job(self, function: Callable[[], Any], future: asyncio.Future[Any]) -> None:
        try:
            self._loop.call_soon_threadsafe(_finish, future, function(), None)
        except Exception as error:
            self._loop.call_soon_threadsafe(_finish, future, None, error)


def _finish(future: asyncio.Future[Any], result: Any, error: Exception | None) -> None:
    if future.cancelled():
        return
    if error is None:
        future.set_result(result)
    else:
        future.set_exception(error)
