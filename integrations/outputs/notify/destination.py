"""Passes the outbox's notices, reminders and escalations to the recipients."""

import time
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, as_completed, wait
from contextlib import suppress
from datetime import UTC
from functools import partial

from codec.base import Json
from integrations.mqtt import tls_context
from integrations.outputs.destination import (
    DONE,
    Destination,
    Host,
    HostUnavailable,
    Item,
    TimeZones,
    Verdict,
    Verdicts,
)
from integrations.outputs.notify.escalation import Escalation
from integrations.outputs.notify.failures import Failure
from integrations.outputs.notify.messages import Message, Writer, test_message
from integrations.outputs.notify.progress import MAX_WAITING
from integrations.outputs.notify.recipient import STALLED_AFTER_TIMEOUTS, Recipient, in_thread
from integrations.outputs.notify.settings import Settings
from integrations.outputs.notify.smtp_target import SmtpTarget
from integrations.outputs.notify.target import Target
from integrations.outputs.notify.url_target import UrlTarget

#: While notices keep arriving, they are collected for at most this many times `gather_s`.
_MAX_GATHER_PERIODS = 10
_REMINDER_CHECK_S = 60
_ESCALATION_CHECK_S = 10
#: How long to wait for the slower recipients, before their notices are stored for them.
_GRACE_S = 0.5
_STOP_WITHIN_S = 2


class Notify(Destination):
    """A notice leaves the outbox once one recipient has finished with it.

    The others keep their own copies.
    """

    window = MAX_WAITING
    _host: Host

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        #: Each URL and recipient of the settings: what may be shown of it, and its targets.
        self._entries = _entries(settings)
        #: An address that is listed twice is one target.
        self._targets: dict[str, Target] = {}
        for _, targets in self._entries:
            for target in targets:
                self._targets.setdefault(target.key, target)
        self._time_zones: TimeZones = lambda _tags: UTC
        self._recipients: list[Recipient] = []
        self._escalation: Escalation | None = None
        self._first_seen: dict[int, float] = {}
        #: The IDs of the notices that were offered and are still in the outbox. A window may leave some out.
        self._in_outbox: set[int] = set()
        self._next_reminder_check = self._next_escalation_check = 0.0

    def start(self, host: Host) -> None:
        self._host, self._recipients, self._in_outbox = host, [], set()
        self._next_reminder_check = self._next_escalation_check = 0

    def stop(self) -> None:
        wait([recipient.attempt for recipient in self._recipients], _STOP_WITHIN_S)
        for recipient in self._recipients:
            recipient.close()

    def status(self) -> Json:
        recipients = [recipient.status() for recipient in self._recipients]
        return {
            "url": ", ".join(shown for shown, _ in self._entries),
            "error": _joined([recipient["error"] for recipient in recipients]),
            "recipients": recipients,
        }

    def deliver(self, items: Sequence[Item]) -> Verdicts:
        notices = [item.event for item in items if item.event]
        self._load()
        offered = {notice["id"] for notice in notices}
        for recipient in self._recipients:
            recipient.forget_others(self._in_outbox, offered)
        self._in_outbox |= offered
        if self._escalation:
            self._escalation.forget_ended(notices)
        if len(items) < self.window and (gather_s := self._gather_s(notices)):
            yield items[0], Verdict("later", retry_after_s=gather_s)
            return
        wait_s = self._send_changes(notices)
        held = {
            notice["id"]
            for notice in notices
            if all(recipient.needs(notice) for recipient in self._recipients)
        }
        for recipient in self._recipients:
            recipient.keep([notice for notice in notices if notice["id"] not in held])
        self._in_outbox -= offered - held
        first_held = None
        for item in items:
            if item.event and item.event["id"] in held:
                first_held = first_held or item
            else:
                yield item, self._final_verdict(item.event)
        if first_held and all(recipient.is_down for recipient in self._recipients):
            yield first_held, Verdict("outage", self.status()["error"], wait_s)
        elif first_held:
            yield first_held, Verdict("later", retry_after_s=wait_s)

    def run_periodic_work(self) -> None:
        self._load()
        after_s, remind_s = self._settings.after_s or 0, self._settings.remind_s
        if self._escalation and time.monotonic() >= self._next_escalation_check:
            self._escalation.update(self._host.unacknowledged())
            for recipient in self._recipients:
                recipient.allow_new_escalation(self._escalation.unacknowledged)
            self._next_escalation_check = time.monotonic() + min(after_s / 10, _ESCALATION_CHECK_S)
        for recipient in self._recipients:
            recipient.send_changes([], self._escalation.due if self._escalation else [])
        if remind_s and time.monotonic() >= self._next_reminder_check:
            self._next_reminder_check = time.monotonic() + min(remind_s / 4, _REMINDER_CHECK_S)
            self._remind(min_age_s=after_s + remind_s)

    def send_test(self, by: str, console_url: str) -> list[Json]:
        message = test_message(self._settings.name, by, self._settings.console_url or console_url)
        attempts = {target: _send_in_thread(target, message) for target in self._targets.values()}
        wait(attempts.values(), self._stalled_after_s)
        errors: dict[str, str | None] = {}
        for target, attempt in attempts.items():
            failure = attempt.result() if attempt.done() else Failure(f"{target.name}: timed out")
            errors[target.key] = failure.reason if failure else None
            for recipient in self._recipients:
                if recipient.target is target and not failure:
                    recipient.note_reached()
        return [
            {"url": shown, "error": _joined(list({errors[target.key]: None for target in targets}))}
            for shown, targets in self._entries
        ]

    def send_at_once(self, notice: Json, console_url: str) -> bool:
        if self._settings.after_s is not None:
            return False  # An escalation is told only of stored conditions.
        console_url = self._settings.console_url or console_url
        attempts = [
            _send_in_thread(target, message)
            for target in self._targets.values()
            for message in Writer(console_url, target.max_body_length, self._time_zones).changes([notice])
        ]
        with suppress(TimeoutError):
            return any(attempt.result() is None for attempt in as_completed(attempts, self._stalled_after_s))
        return False

    @property
    def _stalled_after_s(self) -> float:
        return STALLED_AFTER_TIMEOUTS * self._settings.timeout_s

    def _load(self) -> None:
        """Read the stored state, once after each start."""
        if self._recipients:
            return
        if self._settings.after_s is not None:
            self._escalation = Escalation(self._host, self._settings.after_s)
        self._time_zones = self._host.time_zones()
        self._recipients = [
            Recipient(target, self._settings, self._host, partial(self._writer, target))
            for target in self._targets.values()
        ]

    def _writer(self, target: Target) -> Writer:
        with suppress(HostUnavailable):
            self._time_zones = self._host.time_zones()
        console_url = self._settings.console_url or self._host.console_url
        return Writer(console_url, target.max_body_length, self._time_zones)

    def _gather_s(self, notices: list[Json]) -> float:
        """Return how much longer to wait for further notices before sending."""
        now, gather_s = time.monotonic(), self._settings.gather_s
        self._first_seen = {notice["id"]: self._first_seen.get(notice["id"], now) for notice in notices}
        seen = self._first_seen.values() or [0]
        return max(min(max(seen) + gather_s, min(seen) + _MAX_GATHER_PERIODS * gather_s) - now, 0)

    def _send_changes(self, notices: list[Json]) -> float:
        """Start the attempts that are due, and return the seconds until there may be more to do."""
        idle = [recipient for recipient in self._recipients if not recipient.is_busy]
        escalations = self._escalation.due if self._escalation else []
        wait_s = min([recipient.send_changes(notices, escalations) for recipient in self._recipients])
        if all(recipient.is_busy for recipient in self._recipients):  # Then waiting delays nobody.
            attempts = [recipient.attempt for recipient in self._recipients]
            wait(attempts, self._stalled_after_s, FIRST_COMPLETED)
        wait([recipient.attempt for recipient in idle], _GRACE_S)
        return max(wait_s, _GRACE_S)

    def _final_verdict(self, notice: Json | None) -> Verdict:
        """Return the verdict for a notice that leaves the outbox. One that all have refused is set aside."""
        if notice and all(recipient.has_refused(notice) for recipient in self._recipients):
            return Verdict("refused", self.status()["error"] or "every recipient has refused it")
        return DONE

    def _remind(self, min_age_s: float) -> None:
        due = [recipient for recipient in self._recipients if recipient.is_reminder_due()]
        conditions = self._host.unacknowledged() if due else []
        if overdue := [condition.notice for condition in conditions if condition.age_s >= min_age_s]:
            for recipient in due:
                recipient.send_reminder(overdue)


def _entries(settings: Settings) -> list[tuple[str, Sequence[Target]]]:
    entries: list[tuple[str, Sequence[Target]]] = []
    for index, url in enumerate(settings.urls):
        whole = UrlTarget(url.get_secret_value(), f"urls[{index}]", settings.timeout_s)
        entries.append((whole.scheme, whole.split()))
    if settings.recipients:
        tls = tls_context(settings.ca_file, None, None)
        entries += [(address, [SmtpTarget(settings, address, tls)]) for address in settings.recipients]
    return entries


def _send_in_thread(target: Target, message: Message) -> Future[Failure | None]:
    return in_thread(lambda: target.send(message))


def _joined(errors: Sequence[str | None]) -> str | None:
    """Return the first few errors as one text, or None if there are none."""
    found = [error for error in errors if error]
    more = [f"and {len(found) - 3} more"] if len(found) > 3 else []
    return "; ".join(found[:3] + more) or None
