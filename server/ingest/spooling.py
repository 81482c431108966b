"""Writing to the store, or to the spool while the store is unavailable, and feeding the spool back."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import groupby
from pathlib import Path
from typing import TypedDict, TypeVar

from pydantic_core import from_json, to_json

from codec.base import Json
from integrations.network.events import MalformedEvent, UnsupportedEncoding
from server.base import clock
from server.base.errors import Refusal, StoreUnavailable
from server.base.periodic import PeriodicTask
from server.ingest.spool_entries import SpoolEntry, SpoolHandler, origin_of
from server.ingest.spool_search import SpoolSearch
from server.model.webhook import WebhookParams
from server.store import Store
from server.store.device_locks import lock_devices
from server.store.fed_entries import forget_oldest, record_fed
from server.store.identity import marks_of, read_identity
from server.store.notes import write_probe
from server.store.spool import SpoolFile, SpoolUnavailable, unreadable, waiting
from server.store.spool.folder import assign, borrow_tokens, take_over
from server.store.spool.waiting import Spooled

log = logging.getLogger(__name__)

#: How long a frame waits for the store before it goes to the spool. Network servers give up after 5 s.
STORE_TIMEOUT_S = 1.0
_BATCH = 50
#: How often the data folder is searched for other spools.
_SEARCH_S = 5
#: A frame that the store failed to accept has reached the spool after this long.
_SETTLE_S = 1.0
#: With less free space than this, the next frame may not fit.
_HEADROOM_BYTES = 4096

Result = TypeVar("Result")


class StoreFault(TypedDict):
    since: str
    message: str


class SpoolStatus(TypedDict):
    entries: int
    bytes: int
    limit_bytes: int
    #: Of the oldest entry.
    age_s: float | None
    unreadable: int
    error: str | None


class SpoolingWriter:
    """Writes everything that senders deliver, so that nothing is lost while the store is unavailable."""

    def __init__(self, store: Store, spool: SpoolFile, max_bytes: int, data: Path) -> None:
        self.store = store
        self.spool = spool
        self.search = SpoolSearch(spool.path, data)
        self.max_bytes = max_bytes
        #: By the kind of entry.
        self.handlers: dict[str, SpoolHandler] = {}
        #: Why the store last failed. It is cleared when the store accepts a write again.
        self.fault: StoreFault | None = None
        self._failed_at = 0.0
        #: The identity of the store to which the spool's entries belong, once that has been checked.
        self._identity: str | None = None
        self._search_at = 0.0
        #: Work that must be done in the store before any frame, and could not be done yet.
        self._preparation: Callable[[], None] | None = None
        self._has_backlog = False
        #: The times of arrival of what is being written now, by the writing thread.
        self._in_flight: dict[int, int] = {}
        self._appending = threading.Lock()
        self._task = PeriodicTask("spool", self.feed, interval_s=0.2)

    @property
    def is_behind(self) -> bool:
        """Whether frames may have arrived that are not in the store yet."""
        return self._has_backlog or self.fault is not None

    def oldest_unstored(self) -> int | None:
        """Return when the oldest entry arrived that is being written, or that waits in the spool."""
        times: list[int | None] = list(self._in_flight.copy().values())
        with suppress(SpoolUnavailable):  # Then nothing can be fed from it either.
            times.append(self._totals().oldest)
        return min(filter(None, times), default=None)

    def start(self) -> None:
        with suppress(StoreUnavailable):  # The periodic task reports it.
            if self.fault is None:
                self.find_spools()
        with suppress(SpoolUnavailable):
            if self._identity is None:
                borrow_tokens(self.spool, self.search.paths())
            self._check_for_backlog()
        self._task.start()

    def stop(self) -> None:
        self._task.stop(2 * STORE_TIMEOUT_S)
        self.search.release()

    def find_spools(self) -> None:
        """Check that the spool belongs to the store, and open the store's other spools for feeding."""
        store = marks_of(self.store, STORE_TIMEOUT_S)
        assign(self.spool, store)
        self._identity, self._search_at = store.identity, time.monotonic() + _SEARCH_S
        self.search.run(store)
        self._check_for_backlog()

    def prepare(self, preparation: Callable[[], None]) -> None:
        """Run `preparation` now. If the store is unavailable, run it before the store gets another frame."""
        try:
            preparation()
        except StoreUnavailable as error:
            self._preparation = preparation
            self.note_fault(error)

    def may_write_directly(self, sender: str) -> bool:
        """Return whether the store is working, and the spool holds nothing earlier from this sender."""
        with suppress(SpoolUnavailable):
            return self.fault is None and not (self._has_backlog and self._has_any(sender))
        return True

    def write(
        self,
        sender: str,
        kind: str,
        content: Callable[[], Json],
        commit: Callable[[], Result],
        received_at: int,
    ) -> Result | None:
        """Call `commit` and return its result; or else put `content()` into the spool and return None.

        Raises StoreUnavailable if neither the store nor the spool accepts it.
        """
        with self._writing(received_at):
            if self.may_write_directly(sender):
                try:
                    return commit()
                except StoreUnavailable as error:
                    self.note_fault(error)
            body = to_json(content(), inf_nan_mode="null")
            try:
                with self._appending:
                    waiting.append(self.spool, sender, received_at, kind, body, self.max_bytes)
                    self._has_backlog = True
            except SpoolUnavailable as error:
                if fault := self.fault:
                    public = f"the store is unavailable, and {error.public}"
                    raise StoreUnavailable(f"{fault['message']}, and {error}", public) from error
                # It overtakes the sender's entries in the spool, which is better than losing it.
                return commit()
            return None

    @contextmanager
    def _writing(self, received_at: int) -> Iterator[None]:
        """Record that this thread holds a message which is in neither the store nor the spool yet."""
        self._in_flight[threading.get_ident()] = received_at
        try:
            yield
        finally:
            del self._in_flight[threading.get_ident()]

    def set_aside(self, kind: str, body: bytes, received_at: int, error: Exception) -> None:
        """Put an entry that cannot be stored on the list of unreadable bodies, for an operator to replay."""
        log.error("a %s was set aside: %s", kind, reason_of(error), exc_info=not isinstance(error, Refusal))
        params = WebhookParams(reader="spool", event=kind, origin=origin_of(body))
        unreadable.add(self.spool, received_at, params, reason_of(error), body)

    def check_ready(self) -> None:
        """Raise StoreUnavailable unless the store or the spool would accept a frame now."""
        if self.fault is None:
            try:
                return self.store.commit(write_probe, STORE_TIMEOUT_S)
            except StoreUnavailable as error:
                self.note_fault(error)
        if waiting.totals(self.spool).bytes + _HEADROOM_BYTES > self.max_bytes:
            raise SpoolUnavailable("the store cannot take a frame, and the spool is full")
        return self.spool.save_note("readiness", clock.now())

    def status(self) -> SpoolStatus:
        totals, bodies, error = waiting.Totals(0, 0, None), 0, None
        try:
            totals, bodies = self._totals(), unreadable.count(self.spool)
            self.spool.check_writable()
        except SpoolUnavailable as fault:
            error = str(fault)
        return SpoolStatus(
            entries=totals.entries,
            bytes=totals.bytes,
            limit_bytes=self.max_bytes,
            age_s=totals.oldest and round(max(clock.now() - totals.oldest, 0) / clock.SECOND, 3),
            unreadable=bodies,
            error=error,
        )

    def note_fault(self, error: StoreUnavailable) -> None:
        """Record that the store has failed. Frames go to the spool until it works again."""
        self._failed_at = time.monotonic()
        if (before := self.fault) is None:
            log.error("frames go to the spool, because %s", error)
        self.fault = StoreFault(
            since=before["since"] if before else clock.rfc3339(clock.now()), message=str(error)
        )

    def feed(self) -> Iterator[None]:
        """Move the entries of all its spools into the store, yielding after each batch.

        Processes that share a spool may all do this, because the store itself records which entries it has.
        """
        if preparation := self._preparation:
            try:
                preparation()
            except StoreUnavailable as error:
                self.note_fault(error)  # The cause may have changed since the start.
                raise
            if self._preparation is preparation:
                self._preparation = None
        try:
            if self._identity is None or time.monotonic() >= self._search_at:
                self.find_spools()
            # The other spools come first, because their entries are from before this process started.
            for file in self.search.found:
                try:
                    yield from self.feed_file(file)
                    take_over(self.spool, file)
                    self.search.solved(file.path)
                except SpoolUnavailable as error:
                    self.search.note_damage(file.path, error)
            self.search.release()
            yield from self.feed_file(self.spool)
            self._check_for_backlog()
        except StoreUnavailable as error:
            self._search_at = 0
            if self._has_backlog and not isinstance(error, SpoolUnavailable):
                self.note_fault(error)
            raise
        finally:
            self.search.release()
            if self._needs_probe():
                self.store.commit(write_probe, STORE_TIMEOUT_S)
                if self._needs_probe():
                    self._note_recovery()

    def feed_file(self, file: SpoolFile) -> Iterator[None]:
        """Move one file's entries into the store, whichever store it is for. Yield after each batch."""
        has_fed = False
        while batch := waiting.first(file, _BATCH):
            self._has_backlog = has_fed = True
            self._feed_batch(file, batch)
            self._note_recovery()
            yield
        if has_fed:
            self.store.commit(forget_oldest)

    def _needs_probe(self) -> bool:
        """Return whether only a test write can show that the store works again.

        A damaged store may accept the probe and still refuse frames. So the probe counts only if there is
        no frame to try.
        """
        is_settled = time.monotonic() - self._failed_at >= _SETTLE_S
        return self.fault is not None and is_settled and not self._has_backlog

    def _feed_batch(self, file: SpoolFile, batch: list[Spooled]) -> None:
        try:
            self._commit(batch)
        except StoreUnavailable:
            raise
        except Exception as error:
            if len(batch) > 1:
                for entry in batch:
                    self._feed_batch(file, [entry])
                return
            # An entry that can never be stored must not block the others permanently.
            self.set_aside(batch[0].kind, batch[0].body, batch[0].received_at, error)
        waiting.remove(file, batch)

    def _commit(self, batch: list[Spooled]) -> None:
        """Store the entries and their keys in one transaction, so that none is stored twice."""
        by_key = {entry.key: entry for entry in batch}
        with self.store.write() as connection:
            if self._identity and read_identity(connection) != self._identity:
                raise StoreUnavailable("another store has taken the place of the one that the spool is for")
            new = record_fed(connection, by_key)
            # After an outage all replicas feed at once. Locking in the order of arrival would deadlock them.
            lock_devices(connection, [entry.sender for entry in batch])
            for kind, run in groupby((by_key[key] for key in by_key if key in new), lambda entry: entry.kind):
                entries = [SpoolEntry(from_json(entry.body), entry.received_at) for entry in run]
                self.handlers[kind](connection, entries)

    def _check_for_backlog(self) -> None:
        with self._appending:
            self._has_backlog = self._totals().entries > 0

    def _totals(self) -> waiting.Totals:
        """Return the totals of the spool, together with the others that are being fed."""
        each = [waiting.totals(self.spool)]
        for file in self.search.found:
            with suppress(SpoolUnavailable):  # It has just been released, or the feeding reports it.
                each.append(waiting.totals(file))
        entries, sizes, times = zip(*each, strict=True)
        return waiting.Totals(sum(entries), sum(sizes), min(filter(None, times), default=None))

    def _has_any(self, sender: str) -> bool:
        return any(waiting.has_any(file, sender) for file in (self.spool, *self.search.found))

    def _note_recovery(self) -> None:
        if self.fault and self._preparation is None:
            self.fault = None
            log.info("the store takes frames again")


def reason_of(error: Exception) -> str:
    """Return a reason that is safe to show. An unexpected error's own message could quote a secret."""
    is_expected = isinstance(error, MalformedEvent | UnsupportedEncoding | Refusal)
    return str(error) if is_expected else "the service failed on it; its log has the details"
