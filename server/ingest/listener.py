"""Recording in the store when this replica was listening, and up to when it has stored what it received.

Reviews read these reports, so that neither an outage nor a backlog of ours makes a device look silent.
"""

import logging
import time
import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial

import sqlalchemy as sa

from server.base import clock
from server.base.errors import StoreUnavailable
from server.base.periodic import PeriodicTask
from server.ingest.links.runner import LinkRunner
from server.ingest.mqtt_subscription import Subscription
from server.ingest.spooling import STORE_TIMEOUT_S, SpoolingWriter
from server.model.hearing import ANY_ROUTE, MAX_PERIODS, Fault, Period, ReplicaReport, joined
from server.store import hearing
from server.store.ownership import process_name
from server.store.reviews import request_reviews_planned_after
from server.store.spool import SpoolUnavailable
from server.store.spool.folder import USED_BY

log = logging.getLogger(__name__)

#: A replica that shares our spool is waited for only this long, because we feed that spool ourselves.
_SIBLING_PATIENCE = 3 * clock.SECOND
_MIN_PATIENCE = 15 * clock.SECOND


class Listener:
    """Call `step` about once a second. `start` does that on a thread."""

    def __init__(
        self,
        writer: SpoolingWriter,
        subscriptions: Mapping[str, Subscription],
        links: Callable[[], Iterable[LinkRunner]],
        patience_s: Callable[[], float],
    ) -> None:
        """`patience_s` gives how long reviews wait for a replica that has stopped reporting."""
        #: A longer time between two steps means that the process was frozen, or that the clock was stepped.
        self.max_step = 5 * clock.SECOND
        #: They are passed on to the other replicas with the next report.
        self.faults: dict[str, Fault] = {}
        #: Why the last report could not be stored.
        self.error: str | None = None
        self.has_reported = False
        self._id = uuid.uuid4().hex
        self._writer = writer
        self._subscriptions = subscriptions
        self._links = links
        self._patience_s = patience_s
        self._stepped_at: int | None = None
        self._listened: dict[str, list[Period]] = {}
        #: For each route that is connected: which connection it is, and since when.
        self._connected: dict[str, tuple[object, int]] = {}
        #: For each other replica: the time in its report, and for how long we have seen no newer one.
        self._unchanged: dict[str, tuple[int, int]] = {}
        #: On the monotonic clock. Every replica has stored all that it received before this moment.
        self._complete_until = time.monotonic()
        self._task = PeriodicTask("listener", self._work, interval_s=1)

    @property
    def behind_s(self) -> float:
        """For how long frames may have arrived, at any replica, that are not in the store yet."""
        return time.monotonic() - self._complete_until

    def start(self) -> None:
        self._task.start()

    def stop(self) -> None:
        """Withdraw the report, so that nobody waits for this replica, unless its spool still holds frames."""
        self._task.stop(2 * STORE_TIMEOUT_S)
        if self.has_reported and not self._writer.is_behind:
            with suppress(StoreUnavailable):
                self._writer.store.commit(
                    partial(hearing.save_report, replica=self._id, report=None), STORE_TIMEOUT_S
                )
                self._writer.spool.save_note(_user_note(self._id), None)

    def step(self) -> None:
        """Note which routes are listening now, and report to the store if it is available."""
        now = clock.now()
        elapsed = now - (self._stepped_at or now)
        if not 0 <= elapsed <= self.max_step:
            elapsed = 0
            self._connected.clear()
            self._listened = _ending_by(self._listened, now)
        self._stepped_at = now
        self._note_route(ANY_ROUTE, self._id, 0, now)
        subscribed = {name: found for name, found in dict(self._subscriptions).items() if found.uses_mqtt}
        for name, subscription in subscribed.items():
            self._note_route(name, subscription.connection, subscription.busy_s, now)
        listened = {route: self._listened.get(route, []) for route in (ANY_ROUTE, *subscribed)}
        try:
            report = self._report(listened, now)
            others = self._writer.store.commit(partial(self._save, report, listened), STORE_TIMEOUT_S)
            self.error, self.has_reported = None, True
            self._rename_copied_spool(others, report)
            self._drop_vanished(others, report, elapsed)
            self._note_backlog(others, report)
        except StoreUnavailable as error:
            self.error = str(error)
            self._unchanged.clear()  # The others could not report either.

    def _work(self) -> Iterable[None]:
        self.step()
        return ()

    def _note_route(self, route: str, connection: object, busy_s: float, now: int) -> None:
        """Count a connection's time as listened, up to when it last had nothing more to deliver."""
        before, since = self._connected.pop(route, (None, now))
        if connection is None:
            return
        self._connected[route] = connection, since if connection == before else now
        idle_at = now - int(busy_s * clock.SECOND)
        # A broker needs a moment after a connection to start sending what it has kept.
        if route == ANY_ROUTE or (connection == before and idle_at >= min(since + clock.SECOND, now)):
            self._listened[route] = joined([*self._listened.get(route, ()), (since, idle_at)])[-MAX_PERIODS:]

    def _report(self, listened: dict[str, list[Period]], now: int) -> ReplicaReport:
        # In the order in which frames move, so that none is missed on its way from one queue to the next.
        waiting = [*(link.oldest_unstored for link in self._links()), self._writer.oldest_unstored()]
        spool = None
        with suppress(SpoolUnavailable):
            spool = self._writer.spool.note("name")
            if self._writer.spool.note(_user_note(self._id)) != spool:
                self._writer.spool.save_note(_user_note(self._id), spool)
        return ReplicaReport(
            name=process_name(),
            spool=spool,
            time=now,
            stored_until=min([now, *filter(None, waiting)]),
            routes={route: periods[-1][1] if periods else 0 for route, periods in listened.items() if route},
            faults=self.faults,
        )

    def _save(
        self, report: ReplicaReport, own: dict[str, list[Period]], connection: sa.Connection
    ) -> dict[str, ReplicaReport]:
        """Store the report and the periods of listening. Return the other replicas' reports."""
        hearing.lock_hearing(connection)
        now, others = report["time"], hearing.read_reports(connection)
        others.pop(self._id, None)
        listened = hearing.read_listened(connection)
        latest = max([now, *(other["time"] for other in others.values())])
        if any(end > latest + clock.MINUTE for _, end in listened.get(ANY_ROUTE, ())):
            log.warning("the clock has been set back, so all devices are reviewed again")
            listened = _ending_by(listened, now)
            request_reviews_planned_after(connection, now)
        routes = {}
        for route, periods in own.items():
            listened[route] = joined([*listened.get(route, ()), *periods]) or [(now, now)]
            if route != ANY_ROUTE:
                # Before its first connection, a subscription has stored what its predecessor had.
                routes[route] = report["routes"][route] or listened[route][-1][1]
        hearing.save_listened(connection, listened)
        hearing.save_report(connection, self._id, report | {"routes": routes})
        return others

    def _rename_copied_spool(self, others: dict[str, ReplicaReport], own: ReplicaReport) -> None:
        """Give our spool a new name if another replica reports that name, but has never used our file."""
        spool = self._writer.spool
        with suppress(SpoolUnavailable):
            namesakes = [replica for replica, report in others.items() if report["spool"] == own["spool"]]
            if own["spool"] and not all(spool.note(_user_note(replica)) for replica in namesakes):
                spool.save_note("name", uuid.uuid4().hex)

    def _drop_vanished(self, others: dict[str, ReplicaReport], own: ReplicaReport, elapsed: int) -> None:
        """Stop waiting for replicas whose reports no longer change. Their clocks may differ from ours."""
        before, self._unchanged = self._unchanged, {}
        patience = max(int(self._patience_s() * clock.SECOND), _MIN_PATIENCE)
        for replica, report in others.items():
            reported_at, waited = before.get(replica, (None, 0))
            waited = waited + elapsed if reported_at == report["time"] else 0
            self._unchanged[replica] = report["time"], waited
            spools = {other["spool"] for key, other in others.items() if key != replica} | {own["spool"]}
            is_sibling = report["spool"] == own["spool"] or self._has_used_our_spool(replica, report)
            if waited >= (_SIBLING_PATIENCE if is_sibling else patience):
                is_lost = not is_sibling and report["spool"] not in spools
                self._writer.store.commit(partial(_drop, replica, report, is_lost), STORE_TIMEOUT_S)

    def _note_backlog(self, others: dict[str, ReplicaReport], own: ReplicaReport) -> None:
        """Note the longest backlog. A replica that no longer reports may be collecting one."""
        backlogs = [
            report["time"] - report["stored_until"] + self._unchanged.get(replica, (0, 0))[1]
            for replica, report in (others | {self._id: own}).items()
        ]
        self._complete_until = time.monotonic() - max(backlogs) / clock.SECOND

    def _has_used_our_spool(self, replica: str, report: ReplicaReport) -> bool:
        """Return whether the report is about our spool, under a name that it may have lost since."""
        with suppress(SpoolUnavailable):
            return bool(report["spool"] and report["spool"] == self._writer.spool.note(_user_note(replica)))
        return False


def _user_note(replica: str) -> str:
    """Return the key of the spool's note with the name under which this replica has reported the file."""
    return f"{USED_BY}{replica}"


def _drop(replica: str, report: ReplicaReport, is_lost: bool, connection: sa.Connection) -> None:
    hearing.lock_hearing(connection)
    hearing.save_report(connection, replica, None)
    if is_lost and report["spool"]:
        log.warning("reviews no longer wait for %s, which has stopped reporting", report["name"])
        hearing.save_lost_replica(connection, report["spool"], report)


def _ending_by(listened: dict[str, list[Period]], moment: int) -> dict[str, list[Period]]:
    """Return the periods without what lies after this moment."""
    return {
        route: [(start, min(end, moment)) for start, end in periods if start <= moment]
        for route, periods in listened.items()
    }
