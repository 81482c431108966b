"""Background jobs: work that repeats on its own thread."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol, TypedDict

from server.base import clock
from server.base.errors import Conflict, NotFound, StoreUnavailable

log = logging.getLogger(__name__)

#: After a failure, a task waits at most this long before it tries again.
_RETRY_S = 10
_running: set["PeriodicTask"] = set()


class TaskFault(TypedDict):
    since: str
    failures: int
    message: str | None


class TaskStatus(TypedDict):
    name: str
    fault: TaskFault | None


class Component(Protocol):
    """A part of the service that runs between `start` and `stop`."""

    def start(self) -> None: ...
    def stop(self) -> None: ...


class DeviceFault(Conflict):
    """Work failed on a device. The message names the device and the error's type, and no details."""


class DeviceFaults:
    """Collects errors by device, so that one device cannot stop the work on the others.

    Used as a context manager, it raises DeviceFault for the first of them at the end.
    """

    def __init__(self) -> None:
        self.devices: dict[str, Exception] = {}

    def __enter__(self) -> "DeviceFaults":
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if self.devices and kind is None:
            (device_id, fault), *others = self.devices.items()
            more = f" and {len(others)} more" if others else ""
            raise DeviceFault(f"it fails on the device {device_id}{more} ({type(fault).__name__})") from fault

    def together(
        self, device_ids: Sequence[str], work: Callable[[list[str]], Iterable[None]]
    ) -> Iterator[None]:
        """Run `work` on all devices at once. If that fails, run it on each alone to find the faulty ones."""
        with DeviceFaults().of(device_ids[0]):
            yield from work(list(device_ids))
            return
        for device_id in device_ids:
            with self.of(device_id):
                yield from work([device_id])

    @contextmanager
    def of(self, device_id: str) -> Iterator[None]:
        """Record an error in the block as this device's, instead of raising it. An outage is still raised."""
        try:
            yield
        except StoreUnavailable:
            raise
        except NotFound:
            pass  # The device has been deleted in the meantime.
        except Exception as fault:
            self.devices[device_id] = fault


class PeriodicTask:
    """Runs `work` repeatedly on its own thread. `work` yields wherever it is safe to stop."""

    def __init__(self, name: str, work: Callable[[], Iterable[object]], interval_s: float) -> None:
        self._work = work
        self._interval_s = interval_s
        self._stopping = threading.Event()
        self._woken = threading.Event()
        self._thread = threading.Thread(name=name)
        self._fault: TaskFault | None = None

    def start(self) -> None:
        self._stopping, self._fault = threading.Event(), None
        self._thread = threading.Thread(None, self._run, self._thread.name, [self._stopping], daemon=True)
        self._thread.start()
        _running.add(self)

    def wake(self) -> None:
        """End the current pause early."""
        self._woken.set()

    def pause(self, seconds: float | None = None) -> None:
        """Wait for the task's interval, or for `seconds`, unless it is woken."""
        self._woken.wait(self._interval_s if seconds is None else seconds)
        self._woken.clear()

    def stop(self, timeout_s: float | None = None) -> None:
        """Stop at the work's next yield, and wait up to `timeout_s` for that."""
        _running.discard(self)
        self._stopping.set()
        self.wake()
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def status(self) -> TaskStatus:
        return {"name": self._thread.name, "fault": self._fault}

    def _run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            try:
                for _ in self._work():
                    if stopping.is_set():
                        return
                self._fault = None
            except Exception as error:  # The thread must survive any error.
                self._record_failure(error)
            self.pause(min(self._interval_s, _RETRY_S) if self._fault else None)

    def _record_failure(self, error: Exception) -> None:
        is_outage = isinstance(error, StoreUnavailable)
        is_safe_to_show = is_outage or isinstance(error, DeviceFault)
        message = (
            str(error) if is_safe_to_show else f"{type(error).__name__}; the service's log has the details"
        )
        before: TaskFault = self._fault or {
            "since": clock.rfc3339(clock.now()),
            "failures": 0,
            "message": None,
        }
        if message != before["message"]:  # An error that repeats is logged only once.
            log.error("%s: %s", self._thread.name, error, exc_info=not is_outage)
        self._fault = before | {"failures": before["failures"] + 1, "message": message}


def describe_tasks() -> list[TaskStatus]:
    """Return the status of this process's tasks. Tasks with the same name show as one, with any fault."""
    statuses = sorted((task.status() for task in list(_running)), key=lambda status: bool(status["fault"]))
    by_name = {status["name"]: status for status in statuses}
    return [by_name[name] for name in sorted(by_name)]
