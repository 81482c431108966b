"""Work that repeats on a thread of its own."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from codec.base import Json
from server.base import clock
from server.base.errors import Conflict, NotFound, StoreUnavailable

log = logging.getLogger(__name__)

#: A chore whose work has failed does not wait longer than this to try again.
_RETRY_S = 10
_running: set["PeriodicTask"] = set()


class Component(Protocol):
    def start(self) -> None: ...
    def stop(self) -> None: ...


class DeviceFault(Conflict):
    """The message names the device, and quotes nothing of the fault but its kind."""


class DeviceFaults:
    """Keeps one device's fault from stopping the work on the others. The first is raised at the end."""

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
        """Work on all at once. If that fails, on each alone, to find those at fault."""
        with DeviceFaults().of(device_ids[0]):
            yield from work(list(device_ids))
            return
        for device_id in device_ids:
            with self.of(device_id):
                yield from work([device_id])

    @contextmanager
    def of(self, device_id: str) -> Iterator[None]:
        try:
            yield
        except StoreUnavailable:
            raise
        except NotFound:
            pass  # It was deleted meanwhile.
        except Exception as fault:
            self.devices[device_id] = fault


class PeriodicTask:
    """Runs `work` again and again on its own thread. `work` yields wherever it is safe to stop."""

    def __init__(self, name: str, work: Callable[[], Iterable[object]], interval_s: float) -> None:
        self._work = work
        self._interval_s = interval_s
        self._stopping = threading.Event()
        self._woken = threading.Event()
        self._thread = threading.Thread(name=name)
        self._fault: Json | None = None

    def start(self) -> None:
        self._stopping, self._fault = threading.Event(), None
        self._thread = threading.Thread(None, self._run, self._thread.name, [self._stopping], daemon=True)
        self._thread.start()
        _running.add(self)

    def wake(self) -> None:
        """Cut the present pause short."""
        self._woken.set()

    def pause(self, seconds: float | None = None) -> None:
        self._woken.wait(self._interval_s if seconds is None else seconds)
        self._woken.clear()

    def stop(self, timeout_s: float | None = None) -> None:
        _running.discard(self)
        self._stopping.set()
        self.wake()
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def status(self) -> Json:
        return {"name": self._thread.name, "fault": self._fault}

    def _run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            try:
                for _ in self._work():
                    if stopping.is_set():
                        return
                self._fault = None
            except Exception as error:  # The thread must outlive any fault.
                self._note(error)
            self.pause(min(self._interval_s, _RETRY_S) if self._fault else None)

    def _note(self, error: Exception) -> None:
        is_outage = isinstance(error, StoreUnavailable)
        is_plain = is_outage or isinstance(error, DeviceFault)
        message = str(error) if is_plain else f"{type(error).__name__}; the service's log has the details"
        before = self._fault or {"since": clock.rfc3339(clock.now()), "failures": 0, "message": None}
        if message != before["message"]:  # One that lasts is logged once.
            log.error("%s: %s", self._thread.name, error, exc_info=not is_outage)
        self._fault = before | {"failures": before["failures"] + 1, "message": message}


def describe_tasks() -> list[Json]:
    """Those of this process. Several may share a name, which then shows any fault among them."""
    statuses = sorted((chore.status() for chore in list(_running)), key=lambda one: bool(one["fault"]))
    return sorted({one["name"]: one for one in statuses}.values(), key=lambda one: one["name"])
