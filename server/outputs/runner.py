"""One output in a process that owns it, or helps with it."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext

import sqlalchemy as sa

from codec.base import Json
from integrations.backoff import is_worth_logging
from integrations.outputs.destination import Destination, Host, HostUnavailable, Item, Verdict, Verdicts
from integrations.outputs.settings import OutputSettings
from server.base import clock
from server.base.periodic import PeriodicTask
from server.devices.view import device_view
from server.outputs.pacing import Pacing
from server.outputs.set_aside import forget_aside, put_aside, put_notice_aside
from server.store import Store
from server.store.outbox import Waiting, first_waiting, newest_entry, remove
from server.store.partitions import Partitions

log = logging.getLogger(__name__)

_SAVE_EVERY_S = 0.25
_STOP_WITHIN_S = 2
_TEND_EVERY_S = 1
_LOOK_EVERY_S = 5


class OutputRunner:
    """It holds one window of entries in memory. The rest of a backlog stays on disk."""

    def __init__(
        self,
        store: Store,
        settings: OutputSettings,
        destination: Destination,
        host: Host,
        lanes: Partitions | None = None,
    ) -> None:
        """With `lanes`, other processes may be sending too."""
        self._store = store
        self._name = settings.name
        self._destination = destination
        self._host = host
        self._lanes = lanes
        self._pacing = Pacing(settings.retry_max_s)
        self._unsaved: list[tuple[Waiting, Verdict]] = []
        #: Until then there is nothing to do, unless the newest entry is another than this.
        self._rests_until = 0.0
        self._rests_with: int | None = None
        self._tend_at = 0.0
        self._delivered = 0
        self._troubles = 0
        self._last_delivery: int | None = None
        self._last_error: Json | None = None
        self._chore = PeriodicTask(f"output {settings.name}", self._work, interval_s=0.1)

    def start(self) -> None:
        self._destination.start(self._host)
        self._chore.start()
        if self._lanes:
            self._lanes.heartbeat.start()

    def stop(self) -> None:
        # Whatever a stalled receiver has not confirmed by then stays in the outbox.
        self._chore.stop(_STOP_WITHIN_S)
        self._destination.stop()
        if self._lanes:
            self._lanes.heartbeat.stop(_STOP_WITHIN_S)

    def status(self) -> Json:
        pacing = self._pacing
        destination = self._destination.status()
        return {
            "state": pacing.state,
            "url": destination.pop("url"),
            "delivered": self._delivered,
            "helpers": self._lanes.helpers() if self._lanes else 0,
            "last_delivery": clock.rfc3339(self._last_delivery),
            "last_error": self._last_error,
            "retry_in_s": round(pacing.wait_s, 1) or None,
            "held": [
                {"device": device, "event": hold.event, "reason": hold.reason}
                for device, hold in pacing.holds.items()
            ],
            "destination": destination,
        }

    def _work(self) -> Iterator[None]:
        self._save()
        if time.monotonic() >= self._tend_at:
            self._tend_at = time.monotonic() + _TEND_EVERY_S
            self._destination.run_periodic_work()
        while not self._pacing.wait_s:
            held, suspects = self._pacing.held_devices(), self._pacing.suspects()
            with self._store.read() as connection:
                newest = newest_entry(connection, self._name)
                if newest == self._rests_with and time.monotonic() < self._rests_until:
                    return
                self._rests_with, self._rests_until = newest, 0
            tries = [held + suspects, held] if suspects else [held]
            for passed_over in tries if newest else ():
                with self._taken(passed_over) as entries:
                    if entries:
                        yield from self._deliver(entries)
                        break
            else:
                self._pacing.note_idle(held)
                # Passing over a held device's backlog is costly, and finds nothing until there is more.
                self._rests_until = (
                    min(self._pacing.next_release, time.monotonic() + _LOOK_EVERY_S) if held else 0
                )
                return

    @contextmanager
    def _taken(self, held: list[str]) -> Iterator[list[Waiting]]:
        window = self._destination.window
        with self._lanes.taken(held, window) if self._lanes else nullcontext(sa.true()) as is_own:
            with self._store.read() as connection:
                entries = first_waiting(connection, self._name, held, window, is_own)
            yield entries

    def _deliver(self, entries: list[Waiting]) -> Iterator[None]:
        devices = {entry.device.id: entry.device for entry in entries}
        shown = {device.id: device_view(device) for device in devices.values()}
        waiting = {Item(entry.shown, shown[entry.device.id], entry.is_gone): entry for entry in entries}
        settled: set[str] = set()
        troubles: dict[str, tuple[int | None, Verdict]] = {}
        saved_at = time.monotonic()
        try:
            with closing(self._verdicts(list(waiting))) as verdicts:
                for item, verdict in verdicts:
                    entry = waiting[item]
                    if verdict.kind == "later":
                        self._rests_until = time.monotonic() + (verdict.retry_after_s or 0)
                        break
                    if entry.device.id in troubles:
                        continue
                    self._note(entry, verdict)
                    if verdict.is_final:
                        settled.add(entry.device.id)
                        self._unsaved.append((entry, verdict))
                    else:
                        troubles[entry.device.id] = (entry.event_id, verdict)
                    if time.monotonic() - saved_at > _SAVE_EVERY_S:
                        self._save()
                        saved_at = time.monotonic()
                    yield
        finally:
            self._pacing.note_round(settled, troubles)
            self._save()

    def _verdicts(self, items: list[Item]) -> Verdicts:
        """Never empty, so that a destination at fault is retried at the pace of an outage."""
        unanswered = dict.fromkeys(items)
        try:
            with closing(self._destination.deliver(items)) as verdicts:
                for item, verdict in verdicts:
                    unanswered.pop(item, None)
                    yield item, verdict
            if len(unanswered) < len(items):
                return
            fault = Verdict("outage", "the output is stopping")
        except HostUnavailable as error:
            fault = Verdict("outage", str(error))
        except Exception:
            fault = Verdict("failed", "the output failed on this event; the service's log has the details")
            if is_worth_logging(self._troubles + 1):
                log.exception("output %s failed", self._name)
        if unanswered:
            yield next(iter(unanswered)), fault

    def _note(self, entry: Waiting, verdict: Verdict) -> None:
        if verdict.kind == "done":
            self._delivered += entry.event_id is not None
            self._last_delivery = clock.now()
            if self._pacing.state == "running" and not self._pacing.holds:
                self._troubles = 0
            return
        self._last_error = {"time": clock.rfc3339(clock.now()), "message": verdict.reason}
        self._troubles += 1
        if is_worth_logging(self._troubles):
            log.warning(
                "output %s: %s (%s, fault %d)", self._name, verdict.reason, verdict.kind, self._troubles
            )

    def _save(self) -> None:
        """Until this succeeds nothing more is sent, or a full disk would repeat one window without end."""
        unsaved = list(self._unsaved)
        if not unsaved:
            return
        with self._store.write() as connection:
            remove(connection, [entry.id for entry, _ in unsaved])
            last_words = {entry.event.id: verdict for entry, verdict in unsaved if entry.event}
            forget_aside(connection, self._name, last_words.keys())
            for event_id, verdict in last_words.items():
                if verdict.kind == "refused":
                    put_aside(connection, self._name, event_id, verdict.reason)
            for entry, verdict in unsaved:
                if entry.notice and entry.event_id and verdict.kind == "refused":
                    put_notice_aside(connection, self._name, entry.notice, verdict.reason)
        del self._unsaved[: len(unsaved)]
