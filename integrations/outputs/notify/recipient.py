"""Delivers to one recipient, on a thread and at a pace of its own, so that it never delays another."""

import logging
import threading
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeVar

from codec.base import Json
from integrations.backoff import delay_s, is_worth_logging
from integrations.outputs.destination import Host, HostUnavailable
from integrations.outputs.notify.failures import Failure
from integrations.outputs.notify.messages import Message, Writer
from integrations.outputs.notify.progress import MAX_WAITING, Progress
from integrations.outputs.notify.rate_limit import RateLimiter
from integrations.outputs.notify.settings import Settings
from integrations.outputs.notify.target import Target

log = logging.getLogger(__name__)

Result = TypeVar("Result")

#: A message that takes this many times `timeout_s` counts as stalled. Each step has the whole timeout.
STALLED_AFTER_TIMEOUTS = 10


def in_thread(work: Callable[[], Result]) -> Future[Result]:
    """Start the work on a new thread. Unlike a pool's thread, it cannot keep the process from ending."""
    future = Future[Result]()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name="notify", daemon=True).start()
    return future


class Recipient:
    """A target with its progress. It has at most one attempt under way, which saves its own result."""

    def __init__(self, target: Target, settings: Settings, host: Host, writer: Callable[[], Writer]) -> None:
        self.attempt = Future[None]()
        self.attempt.set_result(None)
        self.target = target
        self._settings = settings
        self._host = host
        self._writer = writer
        self._lock = threading.Lock()
        self._progress = Progress.from_json(host.recall(target.key) or host.recall(target.url_key) or {})
        self._limiter = RateLimiter(settings.summary_s, self._progress.pace)
        self._is_saved = True
        self._is_closed = False
        #: The IDs of the outbox's notices that it has refused for good.
        self._refused: set[int] = set()
        self._failures = 0
        #: These two are times of `time.monotonic`. `_retry_at` is 0 unless the last attempt must be repeated.
        self._retry_at = self._sending_since = 0.0

    @property
    def is_busy(self) -> bool:
        return not self.attempt.done()

    @property
    def error(self) -> str | None:
        limit_s = STALLED_AFTER_TIMEOUTS * self._settings.timeout_s
        if self.is_busy and time.monotonic() - self._sending_since > limit_s:
            return f"{self.target.name}: a message has been under way for more than {limit_s:g} s"
        return self._progress.error

    @property
    def is_down(self) -> bool:
        """Whether its last attempt has failed, and it waits for the next."""
        return not self.is_busy and self._retry_at > 0

    def status(self) -> Json:
        return {"name": self.target.name, "error": self.error, "waiting": len(self._progress.waiting)}

    def close(self) -> None:
        """Stop sending and saving, since another process may take over."""
        self._is_closed = True

    def note_reached(self) -> None:
        """End its error, because it has taken a test message."""
        with self._lock:
            self._record_result(None)

    def has_refused(self, notice: Json) -> bool:
        return notice["id"] in self._refused

    def needs(self, notice: Json) -> bool:
        """Return whether this notice of the outbox may still have to be sent."""
        if notice["id"] in self._progress.sent or self.has_refused(notice):
            return False
        if self._settings.after_s is None:
            return True
        # An attempt that is under way may be this condition's escalation.
        return not notice["data"]["active"] and (self.is_busy or self._was_escalated(notice))

    def send_changes(self, offered: Sequence[Json], escalations: Sequence[Json]) -> float:
        """Start to send what it has not got yet, or return the seconds until it may be sent."""
        if self.is_busy or self._is_closed:
            return 0
        with self._lock:
            self._save_if_changed()
            notices = self._unsent(offered, escalations)
            if not notices:
                return 0
            pause_s = 0 if len(notices) >= MAX_WAITING else self._limiter.wait_s(notices, time.time())
            if (wait_s := max(pause_s, self._retry_at - time.monotonic())) > 0:
                return wait_s
            messages = self._writer().changes(notices, self._progress.dropped)
        self._start(messages, is_reminder=False)
        return 0

    def is_reminder_due(self) -> bool:
        is_recent = 0 <= time.time() - self._progress.reminded_at < self._settings.remind_s
        return not (is_recent or self.is_busy or time.monotonic() < self._retry_at)

    def send_reminder(self, notices: Sequence[Json]) -> None:
        self._start(self._writer().reminder(notices), is_reminder=True)

    def keep(self, notices: Sequence[Json]) -> None:
        """Store those of the notices that it still needs, since they are about to leave the outbox."""
        with self._lock:
            progress = self._progress
            known = {notice["id"] for notice in progress.waiting}
            if new := [notice for notice in notices if notice["id"] not in known and self.needs(notice)]:
                progress.waiting = progress.waiting + new
                if self.error:
                    progress.drop_excess()
                self._is_saved = False
            self._save_if_changed()

    def forget_others(self, held: set[int], offered: set[int]) -> None:
        """Forget the notices that have left the outbox. A refused one that is replayed is tried again."""
        with self._lock:
            self._progress.sent &= held | offered
            self._refused &= held

    def allow_new_escalation(self, unacknowledged: Collection[str]) -> None:
        """Let each condition that is not among these escalate again, if it comes back."""
        with self._lock:
            escalated = self._progress.escalated
            if settled := [key for key, last in escalated.items() if last and key not in unacknowledged]:
                escalated.update(dict.fromkeys(settled))
                self._is_saved = False

    def _was_escalated(self, notice: Json) -> bool:
        return str(notice["data"]["id"]) in self._progress.escalated

    def _unsent(self, offered: Sequence[Json], escalations: Sequence[Json]) -> list[Json]:
        progress = self._progress
        progress.waiting = list(filter(self.needs, progress.waiting))
        new_escalations = [
            notice
            for notice in escalations
            if progress.escalated.get(str(notice["data"]["id"])) != notice["id"]
        ]
        # After a crash, a notice can be both waiting and in the outbox.
        notices = [*progress.waiting, *filter(self.needs, offered), *new_escalations]
        return list({notice["id"]: notice for notice in notices}.values())

    def _start(self, messages: list[Message], is_reminder: bool) -> None:
        self._sending_since = time.monotonic()
        self.attempt = in_thread(lambda: self._send(messages, is_reminder))

    def _send(self, messages: list[Message], is_reminder: bool) -> None:
        """Send the messages until one fails, and save the result of each."""
        for message in messages:
            self._sending_since = time.monotonic()
            failure = self.target.send(message)
            with self._lock:
                self._record_result(failure)
                if failure is None or failure.is_permanent:
                    self._is_saved = False
                    if not is_reminder:
                        self._record_finished(message.notices, is_refused=failure is not None)
                    elif message is messages[-1]:
                        self._progress.reminded_at = time.time()
                with suppress(HostUnavailable):  # The next attempt does not start before it is saved.
                    self._save_if_changed()
            if self._retry_at or self._is_closed:
                return

    def _record_result(self, failure: Failure | None) -> None:
        error = failure.reason if failure else None
        if error != self._progress.error:
            self._progress.error, self._is_saved = error, False
        self._failures = self._failures + 1 if failure else 0
        if is_worth_logging(self._failures):
            log.warning("output %s: %s (fault %d)", self._settings.name, error, self._failures)
        self._retry_at = 0
        if failure and not failure.is_permanent:
            self._retry_at = time.monotonic() + delay_s(self._failures, 1, self._settings.retry_max_s)

    def _record_finished(self, notices: Sequence[Json], is_refused: bool) -> None:
        ids = [notice["id"] for notice in notices if notice.get("change") != "escalated"]
        (self._refused if is_refused else self._progress.sent).update(ids)
        self._progress.record_finished(notices)
        self._limiter.record_sent(notices, time.time())

    def _save_if_changed(self) -> None:
        if self._is_saved:
            return
        if self._is_closed:
            raise HostUnavailable("the output is stopping")
        self._host.remember(self.target.key, self._progress.to_json())
        self._is_saved = True
