"""A result that one thread hands to another. A `Future` takes as long as decoding a frame."""

import threading
from typing import Generic, TypeVar, cast

Result = TypeVar("Result")


class Promise(Generic[Result]):
    def __init__(self) -> None:
        self._pending = threading.Lock()
        self._pending.acquire()
        #: Whoever takes it first decides whether the work is done or withdrawn.
        self._undecided = threading.Lock()
        self._has_begun = False
        self._result: Result | None = None
        self._error: Exception | None = None

    def begin(self) -> bool:
        """False if the work was withdrawn."""
        self._has_begun = self._has_begun or self._undecided.acquire(blocking=False)
        return self._has_begun

    def withdraw(self) -> bool:
        """False if the work has begun."""
        return self._undecided.acquire(blocking=False)

    def keep(self, result: Result) -> None:
        self._result = result
        self._pending.release()

    def fail(self, error: Exception) -> None:
        self._error = error
        self._pending.release()

    def wait(self, seconds: float | None = None) -> bool:
        """Return whether it is kept or has failed."""
        if is_done := self._pending.acquire(timeout=-1 if seconds is None else seconds):
            self._pending.release()
        return is_done

    def result(self) -> Result:
        self.wait()
        if self._error:
            raise self._error
        return cast(Result, self._result)
