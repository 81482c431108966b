"""Running a server of points, and deciding whether its points can be trusted to be current."""

import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator

from codec.base import Json
from integrations.outputs.points import PointServer
from server.base import clock
from server.base.errors import StoreUnavailable
from server.base.periodic import PeriodicTask
from server.model.hearing import routes_as_of
from server.model.output_filter import OutputFilter
from server.outputs.points.display import Display, Doubt
from server.outputs.points.feed import PointFeed
from server.outputs.points.values import MAX_DELAY
from server.store import Store
from server.store.hearing import read_reports

log = logging.getLogger(__name__)

_STEP_S = 0.25
_GUARD_S = 0.5
_STOP_WITHIN_S = 1
_MAX_DELAY_S = MAX_DELAY / clock.SECOND
_STARTING = Doubt("the output is starting")
_STALLED = Doubt("reading the store takes too long")


def _is_long_ago(moment: float) -> bool:
    return time.monotonic() - moment > _MAX_DELAY_S


class PointRunner:
    """One thread follows the store. Another, which never waits for the store, notices if that one stalls."""

    def __init__(
        self,
        store: Store,
        output_filter: OutputFilter,
        place: str,
        server: PointServer,
        is_behind: Callable[[], bool],
    ) -> None:
        """`is_behind` says whether this replica may hold frames that are not in the store."""
        self._store = store
        self._filter = output_filter
        self._place = place
        self._server = server
        server.before_reply = self._notice_stall
        self._is_behind = is_behind
        self._display = Display(server, _STARTING)
        self._feed: PointFeed | None = None
        self._has_stepped = False
        #: By the monotonic clock: the start, and the start of the last step that was completed.
        self._started_at = self._confirmed_at = 0.0
        self._port_error: Json | None = None
        name = f"output {output_filter.output}"
        self._follower = PeriodicTask(f"{name}: points", self._follow, _STEP_S)
        self._guard = PeriodicTask(f"{name}: server", self._keep_guard, _GUARD_S)

    def start(self) -> None:
        self._display, self._feed, self._has_stepped = Display(self._server, _STARTING), None, False
        self._started_at = self._confirmed_at = time.monotonic()
        self._follower.start()
        self._guard.start()

    def stop(self) -> None:
        self._display.close()
        self._guard.stop(_STOP_WITHIN_S)
        self._follower.stop(_STOP_WITHIN_S)

    def status(self) -> Json:
        """Return the output's status, as the API shows it."""
        server, display, feed = self._server.status(), self._display, self._feed
        faults = [f"{device}: {fault}" for device, fault in (feed.faults.copy() if feed else {}).items()]
        routes = ", ".join(sorted(display.doubt.routes))
        doubt = display.doubt.reason or (
            f"frames may be waiting at the broker of {routes}" if routes else None
        )
        error = server.get("error") or min(faults, default=None)
        return {
            "state": "running" if display.is_open else "retrying",
            "url": server.pop("url"),
            "last_error": self._port_error,
            "held": [],
            "destination": server | {"points": len(display), "stale_because": doubt, "error": error},
        }

    def _follow(self) -> Iterator[None]:
        began = time.monotonic()
        try:
            # This comes first, so that the step includes every frame that counts as stored here.
            doubt = self._find_doubt()
            feed = self._feed = self._feed or PointFeed(self._store, self._filter, self._place)
            for devices in feed.step():
                self._display.put(devices)
                yield
            self._display.set_doubt(_STALLED if _is_long_ago(began) else doubt)
            self._confirmed_at = began
        except Exception as error:
            self._feed = None
            is_outage = isinstance(error, StoreUnavailable)
            self._display.set_doubt(Doubt(str(error) if is_outage else "the points cannot be updated"))
            raise
        finally:
            if not self._has_stepped:
                self._has_stepped = True
                self._guard.wake()

    def _find_doubt(self) -> Doubt:
        """Find out whether all replicas have stored what they received, up to a moment ago."""
        if self._is_behind():
            return Doubt("this replica may have frames that are not stored yet")
        # A report from before the start says nothing about the time in which the service was stopped.
        running_s = time.monotonic() - self._started_at
        horizon = clock.now() - int(min(running_s, _MAX_DELAY_S) * clock.SECOND)
        with self._store.read() as connection:
            reports = read_reports(connection).values()
        if late := sorted(report["name"] for report in reports if report["stored_until"] < horizon):
            return Doubt(f"{late[0]} may have frames that are not stored yet")
        return Doubt(
            routes=frozenset(name for name, as_of in routes_as_of(reports).items() if as_of < horizon)
        )

    def _notice_stall(self) -> None:
        if _is_long_ago(self._confirmed_at):
            self._display.add_doubt(_STALLED)

    def _keep_guard(self) -> Iterable[None]:
        self._notice_stall()
        # A client may not ask again for a point that it did not find, so they are loaded first if possible.
        if self._has_stepped or _is_long_ago(self._confirmed_at):
            self._open_port()
        return ()

    def _open_port(self) -> None:
        try:
            self._display.open()
            self._port_error = None
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else str(error)
            message = f"cannot listen at {self._server.status()['url']}: {cause}"
            if message != (self._port_error or {}).get("message"):
                log.error("output %s: %s", self._filter.output, message)
                self._port_error = {"time": clock.rfc3339(clock.now()), "message": message}
