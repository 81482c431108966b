"""Running one link in the process that owns it."""

import logging
import uuid
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import get_args

import sqlalchemy as sa

from codec.base import Json
from integrations.bridge.host import Alarm, Introduction, Link, Reading, Report
from server.base import clock
from server.base.errors import StoreUnavailable
from server.base.periodic import PeriodicTask
from server.downlinks.link_commands import submit_due_orders
from server.ingest.links.reports import LinkEntry, Turnover, commit_reports
from server.ingest.spool_entries import SpoolEntry, dump_record, load_record
from server.ingest.spooling import STORE_TIMEOUT_S, SpoolingWriter
from server.model.ids import normalise_id
from server.store.events import events_between
from server.store.notes import read_note, read_notes, save_note
from server.store.postgresql import lock_until_commit

log = logging.getLogger(__name__)

MAX_WAITING_REPORTS = 10_000
#: The kind of its entries in the spool.
REPORTS = "link reports"
_BATCH = 100


class LinkRunner:
    """The link's host. Reports are queued in memory, so that a slow disk never delays the line."""

    def __init__(self, writer: SpoolingWriter, link: Link) -> None:
        self._writer = writer
        self._link = link
        self._name = f"link {link.name}"
        self._reports: deque[tuple[LinkEntry, int]] = deque()
        self._introductions: dict[str, Introduction] = {}
        #: When the link last started in this process. It identifies the run to which a batch belongs.
        self._started_at = 0
        self._task = PeriodicTask(self._name, self._work, interval_s=0.1)

    def report(self, report: Report) -> None:
        if isinstance(report, Introduction):
            self._introductions[report.device] = report
        self._reports.append((report, clock.now()))
        self._task.wake()

    @property
    def congested(self) -> bool:
        return len(self._reports) >= MAX_WAITING_REPORTS

    @property
    def oldest_unstored(self) -> int | None:
        """When the oldest report was made that is neither in the store nor in the spool."""
        with suppress(IndexError):
            return self._reports[0][1]
        return None

    def start(self) -> None:
        notes: Json = {}
        # Without its progress the link reads old frames again, which the store recognises as repeats.
        with suppress(StoreUnavailable):
            notes = self._writer.store.look_up(partial(read_notes, part=self._name), STORE_TIMEOUT_S)
        self._begin_run(notes.get("started_at", 0))
        self._reports.append((Turnover(has_started=True), clock.now()))
        self._link.start(self, notes.get("progress"))
        self._commit_waiting()
        self._task.start()

    def stop(self) -> None:
        self._link.stop()
        self._task.stop()
        self._reports.append((Turnover(has_started=False), clock.now()))
        self._commit_waiting()
        if self._reports:
            log.error("link %s: %d reports could not be stored", self._link.name, len(self._reports))
            self._reports.clear()

    def status(self) -> Json:
        return {"name": self._link.name, **self._link.status(), "unstored": len(self._reports)}

    def _begin_run(self, stored_start: int) -> None:
        """Date this run after all earlier ones that are known, even if the clock has been set back."""
        self._started_at, key = max(clock.now(), stored_start + 1), f"{self._name} started at"
        with suppress(StoreUnavailable):
            self._started_at = max(self._started_at, (self._writer.spool.note(key) or 0) + 1)
            self._writer.spool.save_note(key, self._started_at)

    def _work(self) -> Iterator[None]:
        self._commit_batch()
        # An earlier owner's commands must be closed first, and the report that does so may be in the spool.
        if self._writer.may_write_directly(self._name):
            yield from submit_due_orders(self._writer.store, self._link)
        if self._reports:
            self._task.wake()

    def _commit_waiting(self) -> None:
        try:
            for _ in range(0, len(self._reports), _BATCH):
                self._commit_batch()
        except StoreUnavailable as error:
            log.error("link %s: %s", self._link.name, error)

    def _commit_batch(self, size: int = _BATCH) -> None:
        # By index, because the link appends meanwhile, which a deque's iterator does not allow.
        waiting = [self._reports[index] for index in islice(range(len(self._reports)), size)]
        if not waiting:
            return
        batch, received_at, name = [report for report, _ in waiting], waiting[-1][1], uuid.uuid4().hex
        work = partial(self._commit, batch=batch, received_at=received_at, name=name)
        try:
            self._writer.write(
                self._name,
                REPORTS,
                lambda: {
                    "link": self._link.name,
                    "name": name,
                    "started_at": self._started_at,
                    "reports": list(map(dump_record, batch)),
                },
                partial(self._writer.store.commit, work, STORE_TIMEOUT_S),
                received_at,
            )
        except StoreUnavailable:
            raise
        except Exception:
            # One report that can never be stored must not block the others permanently.
            if len(batch) > 1:
                for _ in batch:
                    self._commit_batch(size=1)
                return
            log.exception("link %s: dropped a %s", self._link.name, type(batch[0]).__name__)
        for _ in batch:
            self._reports.popleft()

    def _commit(self, connection: sa.Connection, batch: list[LinkEntry], received_at: int, name: str) -> None:
        """Store a batch. A device that was deleted is introduced again, with its reports."""
        lock_until_commit(connection, f"reports of {self._link.name}")
        if read_note(connection, self._name, "started_at") != self._started_at:
            save_note(connection, self._name, "started_at", self._started_at)
        for device_id in _commit_once(connection, self._link.name, batch, received_at, name):
            reports = [report for report in batch if getattr(report, "device", None) == device_id]
            commit_reports(
                connection, self._link.name, [self._introductions[device_id], *reports], received_at
            )


def store_spooled_reports(connection: sa.Connection, entries: list[SpoolEntry]) -> None:
    """Store batches of reports from the spool. They are late if another replica has run the link since."""
    for content, received_at in entries:
        reports = [load_record(report, get_args(LinkEntry)) for report in content["reports"]]
        link = content["link"]
        lock_until_commit(connection, f"reports of {link}")
        # Release 0.1.0 recorded neither the start, nor each entry that it had fed.
        if "started_at" not in content and _has_events_of(connection, reports, received_at):
            continue
        latest_start = read_note(connection, f"link {link}", "started_at") or 0
        started_at = content.get("started_at", latest_start)
        if started_at > latest_start:
            save_note(connection, f"link {link}", "started_at", started_at)
        _commit_once(connection, link, reports, received_at, content["name"], started_at < latest_start)


def _has_events_of(connection: sa.Connection, batch: list[LinkEntry], received_at: int) -> bool:
    """Return whether the store has an event that came from this batch."""
    for report in batch:
        if isinstance(report, Reading | Alarm):
            time = clock.from_datetime(report.time)
            for event in events_between(connection, normalise_id(report.device), time, time + 1):
                if isinstance(report, Reading) and event.received_at == received_at:
                    return True
                if isinstance(report, Alarm) and "notice" in event.origin:
                    return True
    return False


def _commit_once(
    connection: sa.Connection,
    link: str,
    batch: list[LinkEntry],
    received_at: int,
    name: str,
    is_late: bool = False,
) -> set[str]:
    """Store a batch unless it is stored already. Return the IDs of devices that have been deleted.

    A batch whose commit timed out is in the spool, and may be in the store as well.
    """
    if read_note(connection, f"link {link}", "batch") == name:
        return set()
    save_note(connection, f"link {link}", "batch", name)
    return commit_reports(connection, link, batch, received_at, is_late)
