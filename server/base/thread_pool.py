"""Threads for calls that may never return."""

import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from server.base.promise import Promise

Result = TypeVar("Result")
_IDLE_S = 10


class DaemonThreadPool:
    """Unlike an executor's, they keep working while the process ends, and a stuck one cannot hold that up."""

    def __init__(self, most: int, name: str) -> None:
        self._most = most
        self._name = name
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Promise[Any]]] = SimpleQueue()
        self._lock = threading.Lock()
        self._threads = 0
        self._unfinished = 0

    def submit(self, work: Callable[[], Result]) -> Promise[Result]:
        done: Promise[Result] = Promise()
        with self._lock:
            if self._threads <= self._unfinished and self._threads < self._most:
                threading.Thread(target=self._serve, name=self._name, daemon=True).start()
                self._threads += 1
            self._unfinished += 1
            self._jobs.put((work, done))
        return done

    def _serve(self) -> None:
        while True:
            try:
                self._run(*self._jobs.get(timeout=_IDLE_S))
            except Empty:
                with self._lock:
                    if self._threads > self._unfinished:
                        self._threads -= 1
                        return

    def _run(self, work: Callable[[], Any], done: Promise[Any]) -> None:
        try:
            if done.begin():
                done.keep(work())
        except Exception as error:
            done.fail(error)
        finally:
            with self._lock:
                self._unfinished -= 1
