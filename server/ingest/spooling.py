"""Choosing between the store and the spool, and feeding the one from the other."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import groupby
from typing import TypeVar

import sqlalchemy as sa
from pydantic_core import from_json, to_json

from codec.base import Json
from integrations.network.events import MalformedEvent, UnsupportedEncoding
from server.base import clock
from server.base.errors import Refusal, StoreUnavailable
from server.base.periodic import PeriodicTask
from server.ingest.spool_entries import SpoolEntry, SpoolHandler
from server.store import Store
from server.store.device_locks import lock_devices
from server.store.notes import read_note, save_note
from server.store.postgresql import lock_until_commit
from server.store.spool import SpoolFile, SpoolUnavailable, unreadable, waiting
from server.store.spool.waiting import Spooled
from server.store.tables import devices

log = logging.getLogger(__name__)

#: Network servers give up after 5 s.
WITHIN_S = 1.0
_BATCH = 50
#: A frame that met a fault has reached the spool by then.
_SETTLE_S = 1.0
#: With less room than this, the next frame may not fit.
_HEADROOM_BYTES = 4096

Result = TypeVar("Result")


class SpoolingWriter:
    def __init__(self, store: Store, spool: SpoolFile, most_bytes: int) -> None:
        self.store = store
        self.spool = spool
        self.most_bytes = most_bytes
        #: How each kind of parcel gets into the store.
        self.unpackers: dict[str, SpoolHandler] = {}
        #: Why the store last failed to take something, until it takes something again.
        self.fault: Json | None = None
        self._failed_at = 0.0
        #: What has to be in the store before any frame, and could not be put there yet.
        self._preparation: Callable[[], None] | None = None
        self._has_backlog = False
        self._appending = threading.Lock()
        self._chore = PeriodicTask("spool", self.feed, interval_s=0.2)

    @property
    def is_behind(self) -> bool:
        """Whether frames may have come that the store does not have."""
        return self._has_backlog or self.fault is not None

    def start(self) -> None:
        with suppress(SpoolUnavailable):  # The chore shows it.
            self._look_for_backlog()
        self._chore.start()

    def stop(self) -> None:
        self._chore.stop(2 * WITHIN_S)

    def prepare(self, preparation: Callable[[], None]) -> None:
        """Run it now, or else before the store gets another frame."""
        try:
            preparation()
        except StoreUnavailable as error:
            self._preparation = preparation
            self.note_fault(error)

    def is_clear_for(self, sender: str) -> bool:
        with suppress(SpoolUnavailable):
            return self.fault is None and not (self._has_backlog and waiting.has_any(self.spool, sender))
        return True

    def take(
        self, sender: str, kind: str, parcel: Callable[[], Json], commit: Callable[[], Result], arrival: int
    ) -> Result | None:
        """Return what `commit` did, or None if the parcel went to the spool. Raises if neither took it."""
        has_tried = self.is_clear_for(sender)
        if has_tried:
            try:
                return commit()
            except StoreUnavailable as error:
                self.note_fault(error)
        try:
            self._append(sender, arrival, kind, to_json(parcel(), inf_nan_mode="null"))
        except SpoolUnavailable as error:
            if fault := self.fault:
                raise StoreUnavailable(f"{fault['message']}, and {error}") from error
            return commit()  # Out of order is better than lost.
        return None

    def set_aside(self, kind: str, parcel: bytes, arrival: int, error: Exception) -> None:
        log.error("a %s was set aside: %s", kind, reason_of(error), exc_info=not isinstance(error, Refusal))
        unreadable.keep(self.spool, arrival, {"reader": "spool", "event": kind}, reason_of(error), parcel)

    def check_ready(self) -> None:
        """Raise unless a frame would be kept now."""
        if self.fault is None:
            try:
                return self.store.commit(_touch, WITHIN_S)
            except StoreUnavailable as error:
                self.note_fault(error)
        if waiting.totals(self.spool).bytes + _HEADROOM_BYTES > self.most_bytes:
            raise SpoolUnavailable("the store cannot take a frame, and the spool is full")
        return self.spool.save_note("readiness", clock.now())

    def status(self) -> Json:
        try:
            totals, bodies, error = waiting.totals(self.spool), unreadable.count(self.spool), None
        except SpoolUnavailable as fault:
            totals, bodies, error = waiting.Totals(0, 0, None), 0, str(fault)
        age_s = totals.oldest and round(max(clock.now() - totals.oldest, 0) / clock.SECOND, 3)
        sizes = {"entries": totals.entries, "bytes": totals.bytes, "limit_bytes": self.most_bytes}
        return sizes | {"age_s": age_s, "unreadable": bodies, "error": error}

    def feed(self) -> Iterator[None]:
        """Processes that share a spool may all feed, since the store itself keeps how far that has got."""
        if preparation := self._preparation:
            preparation()
            if self._preparation is preparation:
                self._preparation = None
        try:
            while batch := waiting.first(self.spool, _BATCH):
                self._has_backlog = True
                self._feed_batch(batch)
                self._note_recovery()
                yield
            self._look_for_backlog()
        finally:
            if self._needs_probe():
                self.store.commit(_touch, WITHIN_S)
                if self._needs_probe():
                    self._note_recovery()

    def _needs_probe(self) -> bool:
        """A damaged store may take the probe and no frame, so it counts only where no frame can tell."""
        is_settled = time.monotonic() - self._failed_at >= _SETTLE_S
        return self.fault is not None and is_settled and not self._has_backlog

    def _feed_batch(self, batch: list[Spooled]) -> None:
        try:
            self._commit(batch)
        except StoreUnavailable as error:
            if not isinstance(error, SpoolUnavailable):
                self.note_fault(error)
            raise
        except Exception as error:
            if len(batch) > 1:
                for entry in batch:
                    self._feed_batch([entry])
                return
            # One that can never be stored must not hold up the rest for good.
            self.set_aside(batch[0].kind, batch[0].body, batch[0].arrival, error)
        waiting.remove_up_to(self.spool, batch[-1].id)

    def _commit(self, batch: list[Spooled]) -> None:
        """The mark moves in the same transaction, so no crash can feed an entry twice."""
        part = f"spool {self.spool.note('name')}"
        with self.store.write() as connection:
            lock_until_commit(connection, part)
            fed = read_note(connection, part, "fed") or 0
            # After an outage all replicas feed at once, and in the order of arrival they would deadlock.
            lock_devices(connection, [entry.sender for entry in batch])
            for kind, run in groupby((one for one in batch if one.id > fed), lambda one: one.kind):
                self.unpackers[kind](
                    connection, [SpoolEntry(from_json(one.body), one.arrival) for one in run]
                )
            save_note(connection, part, "fed", max(fed, batch[-1].id))

    def _append(self, sender: str, arrival: int, kind: str, body: bytes) -> None:
        with self._appending:
            waiting.append(self.spool, sender, arrival, kind, body, self.most_bytes)
            self._has_backlog = True

    def _look_for_backlog(self) -> None:
        with self._appending:
            self._has_backlog = waiting.totals(self.spool).entries > 0

    def note_fault(self, error: StoreUnavailable) -> None:
        self._failed_at = time.monotonic()
        if self.fault is None:
            log.error("frames go to the spool, because %s", error)
        self.fault = {
            "since": (self.fault or {}).get("since") or clock.rfc3339(clock.now()),
            "message": str(error),
        }

    def _note_recovery(self) -> None:
        if self.fault and self._preparation is None:
            self.fault = None
            log.info("the store takes frames again")


def reason_of(error: Exception) -> str:
    """A bug's own words could quote anything."""
    is_plain = isinstance(error, MalformedEvent | UnsupportedEncoding | Refusal)
    return str(error) if is_plain else "the service failed on it; its log has the details"


def _touch(connection: sa.Connection) -> None:
    """A real write, since a full or read-only store still answers queries."""
    connection.execute(sa.select(devices.c.id).limit(1))
    save_note(connection, "readiness", "time", clock.now())
