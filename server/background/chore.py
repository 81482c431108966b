"""Work that repeats on a thread of its own."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol, TypeVar

from server.base.errors import NotFound, StoreUnavailable

log = logging.getLogger(__name__)

Item = TypeVar("Item")


class Part(Protocol):
    def start(self) -> None: ...
    def stop(self) -> None: ...


def each_alone(items: Sequence[Item], work: Callable[[list[Item]], object], batch: int = 1) -> Iterator[None]:
    """One item's fault stops no other. The first fault is raised at the end."""
    faults: list[tuple[Item, Exception]] = []
    groups = deque(list(items[first : first + batch]) for first in range(0, len(items), batch))
    while groups:
        group = groups.popleft()
        try:
            work(group)
        except StoreUnavailable:
            raise
        except Exception as error:
            if len(group) > 1:
                groups.extendleft([one] for one in reversed(group))
            elif not isinstance(error, NotFound):  # That one was deleted meanwhile.
                faults.append((group[0], error))
        yield
    if faults:
        item, first_fault = faults[0]
        others = f" (and on {len(faults) - 1} more)" if len(faults) > 1 else ""
        raise RuntimeError(f"it failed on {item}{others}: {type(first_fault).__name__}") from first_fault


class Chore:
    """Runs `work` again and again on its own thread. `work` yields wherever it is safe to stop."""

    def __init__(self, name: str, work: Callable[[], Iterable[object]], interval_s: float) -> None:
        self._work = work
        self._interval_s = interval_s
        self._stopping = threading.Event()
        self._woken = threading.Event()
        self._thread = threading.Thread(name=name)

    def start(self) -> None:
        self._stopping = threading.Event()
        self._thread = threading.Thread(None, self._run, self._thread.name, [self._stopping], daemon=True)
        self._thread.start()

    def wake(self) -> None:
        """Cut the present pause short."""
        self._woken.set()

    def pause(self, seconds: float | None = None) -> None:
        self._woken.wait(self._interval_s if seconds is None else seconds)
        self._woken.clear()

    def stop(self, timeout_s: float | None = None) -> None:
        self._stopping.set()
        self.wake()
        self._thread.join(timeout_s)

    def _run(self, stopping: threading.Event) -> None:
        last_fault = None
        while not stopping.is_set():
            try:
                for _ in self._work():
                    if stopping.is_set():
                        return
                last_fault = None
            except Exception as error:
                # The thread must outlive any fault, and one that lasts is logged once.
                if repr(error) != last_fault:
                    is_bug = not isinstance(error, StoreUnavailable)
                    log.error("%s: %s", self._thread.name, error, exc_info=is_bug)
                last_fault = repr(error)
            self.pause()
