"""The loop that delivers one output's entries, in a process that owns the output or helps its owner."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext

from codec.base import Json
from integrations.backoff import is_worth_logging
from integrations.outputs.destination import Destination, Host, HostUnavailable, Item, Verdict, Verdicts
from integrations.outputs.settings import OutputSettings
from server.base import clock
from server.base.periodic import PeriodicTask
from server.devices.view import device_view
from server.families.readings import event_readings
from server.outputs.retries import Failure, RetrySchedule
from server.store import Store
from server.store.outbox import OutboxEntry, delete_entries, newest_entry_id, oldest_entries
from server.store.partitions import Partitions
from server.store.set_aside import delete_set_aside, set_event_aside, set_notice_aside

log = logging.getLogger(__name__)

_SAVE_EVERY_S = 0.25
_STOP_WITHIN_S = 2
#: At a stop, the verdicts of what has been sent are awaited for this long, so that it is not sent again.
_FINISH_WITHIN_S = 1.5
_PERIODIC_WORK_EVERY_S = 1
_MAX_IDLE_S = 5


class OutputRunner:
    """Delivers the outbox one window of entries at a time. The rest of a backlog stays on disk."""

    def __init__(
        self,
        store: Store,
        settings: OutputSettings,
        destination: Destination,
        host: Host,
        partitions: Partitions | None = None,
    ) -> None:
        """Give `partitions` if other processes may be sending the same output."""
        self._store = store
        self._name = settings.name
        self._destination = destination
        self._host = host
        self._partitions = partitions
        self._retries = RetrySchedule(settings.retry_max_s)
        #: The entries that were delivered or refused, and are still in the outbox.
        self._unsaved: list[tuple[OutboxEntry, Verdict]] = []
        #: There is nothing to do until this time, unless the newest entry changes.
        self._idle_until = 0.0
        self._newest_entry_id: int | None = None
        self._periodic_work_at = 0.0
        self._delivered = 0
        #: The number of errors since the output last worked normally.
        self._error_count = 0
        self._last_delivery: int | None = None
        self._last_error: dict[str, str] | None = None
        #: While it stops: the time until which the current window may be finished.
        self._finish_by = 0.0
        self._task = PeriodicTask(f"output {settings.name}", self._work, interval_s=0.1)

    def start(self) -> None:
        self._finish_by = 0
        self._destination.start(self._host)
        self._task.start()
        if self._partitions:
            self._partitions.heartbeat.start()

    def stop(self) -> None:
        self._finish_by = time.monotonic() + _FINISH_WITHIN_S
        self._destination.stop_sending()
        # Whatever a stalled receiver has not confirmed within this time stays in the outbox.
        self._task.stop(_STOP_WITHIN_S)
        self._destination.stop()
        if self._partitions:
            self._partitions.heartbeat.stop(_STOP_WITHIN_S)

    def status(self) -> Json:
        """Return the output's status, as the API shows it."""
        destination = self._destination.status()
        return {
            "state": self._retries.state,
            "url": destination.pop("url"),
            "delivered": self._delivered,
            "helpers": self._partitions.count_helpers() if self._partitions else 0,
            "last_delivery": clock.rfc3339(self._last_delivery),
            "last_error": self._last_error,
            "retry_in_s": round(self._retries.wait_s, 1) or None,
            "held": [
                {"device": device_id, "event": hold.event_id, "reason": hold.reason}
                for device_id, hold in self._retries.holds.items()
            ],
            "destination": destination,
        }

    def _work(self) -> Iterator[None]:
        """Deliver windows until no entry can be sent, or the whole output must wait."""
        self._save_results()
        if time.monotonic() >= self._periodic_work_at:
            self._periodic_work_at = time.monotonic() + _PERIODIC_WORK_EVERY_S
            self._destination.run_periodic_work()
        while not (self._retries.wait_s or self._finish_by):
            held = self._retries.held_devices()
            with self._store.read() as connection:
                newest_id = newest_entry_id(connection, self._name)
            if newest_id == self._newest_entry_id and time.monotonic() < self._idle_until:
                return
            self._newest_entry_id, self._idle_until = newest_id, 0
            if newest_id is not None:
                with self._next_window(held) as entries:
                    if entries:
                        yield from self._deliver(entries)
                        continue
            self._become_idle(held)
            return

    def _become_idle(self, held: list[str]) -> None:
        self._retries.record_idle(held)
        if held:
            # Skipping a held device's backlog is slow, and finds nothing until a new entry is queued.
            self._idle_until = min(self._retries.next_release, time.monotonic() + _MAX_IDLE_S)

    @contextmanager
    def _next_window(self, held: list[str]) -> Iterator[list[OutboxEntry]]:
        """Yield the next entries to send. Devices that may have caused an outage come after all others."""
        if suspects := self._retries.suspects():
            with self._locked_window(except_devices=held + suspects) as entries:
                if entries:
                    yield entries
                    return
        with self._locked_window(except_devices=held) as entries:
            yield entries

    @contextmanager
    def _locked_window(self, except_devices: list[str]) -> Iterator[list[OutboxEntry]]:
        """Yield the oldest entries. If the output is shared, their partitions stay locked in the block."""
        window = self._destination.window
        locking = self._partitions.lock_share(except_devices, window) if self._partitions else nullcontext()
        with locking as partitions:
            with self._store.read() as connection:
                entries = oldest_entries(connection, self._name, except_devices, window, partitions)
            yield entries

    def _deliver(self, entries: list[OutboxEntry]) -> Iterator[None]:
        """Send one window, and save the results. Yields between verdicts, where it is safe to stop."""
        entry_of_item = _items_of(entries, self._destination.wants_readings)
        advanced: set[str] = set()
        failures: dict[str, Failure] = {}
        saved_at = time.monotonic()
        try:
            with closing(self._verdicts(list(entry_of_item))) as verdicts:
                for item, verdict in verdicts:
                    entry = entry_of_item[item]
                    if verdict.kind == "later":
                        self._idle_until = time.monotonic() + (verdict.retry_after_s or 0)
                        break
                    if entry.device.id in failures:
                        continue  # To keep the device's order, it is sent again after the failed entry.
                    self._update_status(entry, verdict)
                    if verdict.is_final:
                        advanced.add(entry.device.id)
                        self._unsaved.append((entry, verdict))
                    else:
                        failures[entry.device.id] = Failure(entry.event_id, verdict)
                    if time.monotonic() - saved_at > _SAVE_EVERY_S:
                        self._save_results()
                        saved_at = time.monotonic()
                    if time.monotonic() >= self._finish_by:
                        yield
        finally:
            self._retries.record_round(advanced, failures)
            self._save_results()

    def _verdicts(self, items: list[Item]) -> Verdicts:
        """Yield the destination's verdicts. If it raises an error or gives no verdict, yield a failure.

        There is always a verdict, so a faulty destination is retried with a backoff and not in a busy loop.
        """
        unanswered = dict.fromkeys(items)
        try:
            with closing(self._destination.deliver(items)) as verdicts:
                for item, verdict in verdicts:
                    unanswered.pop(item, None)
                    yield item, verdict
            if len(unanswered) < len(items) or self._finish_by:
                return
            fault = Verdict("outage", "the output is stopping")
        except HostUnavailable as error:
            fault = Verdict("outage", str(error))
        except Exception:
            fault = Verdict("failed", "the output failed on this event; the service's log has the details")
            if is_worth_logging(self._error_count + 1):
                log.exception("output %s failed", self._name)
        if unanswered:
            yield next(iter(unanswered)), fault

    def _update_status(self, entry: OutboxEntry, verdict: Verdict) -> None:
        if verdict.kind == "done":
            if entry.event_id is not None:
                self._delivered += 1
            self._last_delivery = clock.now()
            if self._retries.state == "running" and not self._retries.holds:
                self._error_count = 0
            return
        self._last_error = {"time": clock.rfc3339(clock.now()), "message": verdict.reason}
        self._error_count += 1
        if is_worth_logging(self._error_count):
            log.warning(
                "output %s: %s (%s, fault %d)", self._name, verdict.reason, verdict.kind, self._error_count
            )

    def _save_results(self) -> None:
        """Delete the finished entries from the outbox, and set the refused ones aside.

        Nothing more is sent until this succeeds. Otherwise a full disk would repeat one window for ever.
        """
        results = list(self._unsaved)
        if not results:
            return
        with self._store.write() as connection:
            delete_entries(connection, [entry.id for entry, _ in results])
            # An event can be queued several times, and its last verdict replaces any earlier refusal.
            last_verdicts = {entry.event.id: verdict for entry, verdict in results if entry.event}
            delete_set_aside(connection, self._name, last_verdicts.keys())
            for event_id, verdict in last_verdicts.items():
                if verdict.kind == "refused":
                    set_event_aside(connection, self._name, event_id, verdict.reason)
            for entry, verdict in results:
                if entry.notice and entry.event_id and verdict.kind == "refused":
                    set_notice_aside(connection, self._name, entry.notice, verdict.reason)
        del self._unsaved[: len(results)]


def _items_of(entries: list[OutboxEntry], with_readings: bool) -> dict[Item, OutboxEntry]:
    """Return the item that a destination gets for each entry, in order. Each device's view is built once."""
    devices = {entry.device.id: entry.device for entry in entries}
    views = {device_id: device_view(device) for device_id, device in devices.items()}
    return {
        Item(
            entry.message(),
            views[entry.device.id],
            entry.is_device_deleted,
            _readings_message(entry) if with_readings else None,
        ): entry
        for entry in entries
    }


def _readings_message(entry: OutboxEntry) -> Json | None:
    """Return the entry's event in the format `readings`, or None if it has no event."""
    if entry.event is None:
        return None
    return {
        "device": entry.device.id,
        "device_name": entry.device.display_name,
        "tags": entry.device.all_tags,
        "event": entry.event.id,
        "revision": entry.event.revision,
        "readings": [reading.view() for reading in event_readings(entry.event)],
    }
