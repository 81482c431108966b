"""One link in the process that owns it."""

import logging
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice

import sqlalchemy as sa

from codec.base import Json
from integrations.bridge.host import Introduction, Link, Report
from server.background.chore import Chore
from server.base.errors import StoreUnavailable
from server.conditions.silence import note_stale
from server.fleet.changing import changing_device
from server.links.orders import close_unsettled, submit_due_orders
from server.links.reports import commit_reports
from server.store import Store
from server.store.notes import read_note
from server.store.tables import devices

log = logging.getLogger(__name__)

MAX_WAITING_REPORTS = 10_000
_BATCH = 100


class LinkRunner:
    """The link's host. Reports wait in memory, so that the store never holds up the line."""

    def __init__(self, store: Store, link: Link) -> None:
        self._store = store
        self._link = link
        self._reports: deque[Report] = deque()
        self._introductions: dict[str, Introduction] = {}
        self._chore = Chore(f"link {link.name}", self._work, interval_s=0.1)

    def report(self, report: Report) -> None:
        if isinstance(report, Introduction):
            self._introductions[report.device] = report
        self._reports.append(report)
        self._chore.wake()

    @property
    def congested(self) -> bool:
        return len(self._reports) >= MAX_WAITING_REPORTS

    def start(self) -> None:
        name = self._link.name
        with self._store.write() as connection:
            close_unsettled(connection, name)
            mark_stale(connection, self._link.name, "it has not answered since the link started")
            progress = read_note(connection, f"link {name}", "progress")
        self._link.start(self, progress)
        self._commit_what_waits()
        self._chore.start()

    def stop(self) -> None:
        self._link.stop()
        self._chore.stop()
        self._commit_what_waits()
        if self._reports:
            log.error("link %s: %d reports could not be stored", self._link.name, len(self._reports))
            self._reports.clear()
            return
        with suppress(StoreUnavailable), self._store.write() as connection:
            mark_stale(connection, self._link.name, "its link has stopped")

    def status(self) -> Json:
        return {"name": self._link.name, **self._link.status(), "unstored": len(self._reports)}

    def _work(self) -> Iterator[None]:
        self._commit_batch()
        yield from submit_due_orders(self._store, self._link)
        if self._reports:
            self._chore.wake()

    def _commit_what_waits(self) -> None:
        try:
            for _ in range(0, len(self._reports), _BATCH):
                self._commit_batch()
        except StoreUnavailable as error:
            log.error("link %s: %s", self._link.name, error)

    def _commit_batch(self, size: int = _BATCH) -> None:
        # By index, because the link appends meanwhile, which a deque's iterator does not allow.
        batch = [self._reports[index] for index in islice(range(len(self._reports)), size)]
        if not batch:
            return
        try:
            with self._store.write() as connection:
                commit_reports(connection, self._link.name, batch, self._introductions)
        except StoreUnavailable:
            raise
        except Exception:
            # One report that can never be stored must not hold up the rest for good.
            if len(batch) > 1:
                for _ in batch:
                    self._commit_batch(size=1)
                return
            log.exception("link %s: dropped a %s", self._link.name, type(batch[0]).__name__)
        for _ in batch:
            self._reports.popleft()


def mark_stale(connection: sa.Connection, link: str, reason: str) -> None:
    on_link = sa.select(devices.c.id).where(devices.c.link["name"].as_string() == link)
    for device_id in connection.scalars(on_link.order_by(devices.c.id)).all():
        with changing_device(connection, device_id, create=False) as device:
            note_stale(device, reason, is_our_doing=True)


def mark_orphans(store: Store, configured: Collection[str]) -> None:
    """A link that was taken out after a crash has left its devices looking well."""
    name = devices.c.link["name"].as_string()
    with store.read() as connection:
        answering = sa.select(name).where(devices.c.link.is_not(None), devices.c.stale.is_(None)).distinct()
        links = set(connection.scalars(answering)) - set(configured)
    for link in links:
        if store.claims.hold(f"link {link}"):  # Or else another replica runs it.
            try:
                with store.write() as connection:
                    mark_stale(connection, link, "its link is not configured")
            finally:
                store.claims.release(f"link {link}")
