"""The notify output. It sends conditions as text to e-mail and chat services, through Apprise."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass

from codec.base import Json
from integrations.outputs.destination import DONE, Destination, Host, Item, Verdict, Verdicts
from integrations.outputs.notify import messages
from integrations.outputs.notify.rate_limit import RateLimiter
from integrations.outputs.notify.settings import Settings
from integrations.outputs.notify.target import Target

__all__ = ["DESTINATION", "Settings"]

log = logging.getLogger(__name__)

#: While notices keep arriving, they are collected for at most this many times `gather_s`.
_MAX_GATHER_PERIODS = 10
_REMINDER_CHECK_S = 60


@dataclass
class _Recipient:
    """A target and what it has been sent. If one target is down, the others do not get duplicates."""

    target: Target
    limiter: RateLimiter
    sent: set[int]
    reminded_at: float
    error: str | None = None


class Notify(Destination):
    window = 5000
    _host: Host

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._targets = []
        for index, url in enumerate(settings.urls):
            try:
                self._targets.append(Target(url.get_secret_value(), settings.timeout_s))
            except ValueError as error:
                raise ValueError(f"urls[{index}]: {error}") from None
        self._recipients: list[_Recipient] = []
        self._first_seen: dict[int, float] = {}
        self._next_reminder_check = 0.0

    def start(self, host: Host) -> None:
        self._host, self._recipients = host, []

    def status(self) -> Json:
        error = next((recipient.error for recipient in self._recipients if recipient.error), None)
        return {"url": ", ".join(target.name for target in self._targets), "error": error}

    def deliver(self, items: Sequence[Item]) -> Verdicts:
        notices = [item.event for item in items if item.event]
        is_full = len(items) >= self.window
        if not is_full and (gather_s := self._gather_s(notices)):
            yield items[0], Verdict("later", retry_after_s=gather_s)
            return
        waits, errors = [], []
        for recipient in self._load_recipients():
            if not (unsent := [notice for notice in notices if notice["id"] not in recipient.sent]):
                continue
            if not is_full and (wait_s := recipient.limiter.wait_s(unsent, time.time())):
                waits.append(wait_s)
            elif self._send(
                recipient, messages.changes(unsent, self._host.console_url, recipient.target.max_body_length)
            ):
                recipient.limiter.record_sent(unsent, time.time())
                recipient.sent = {notice["id"] for notice in notices}
                self._save(recipient)
            else:
                errors.append(recipient.error or "")
        for item in items:
            if item.event and any(item.event["id"] not in recipient.sent for recipient in self._recipients):
                yield item, Verdict("outage", errors[0]) if errors else Verdict("later", "", min(waits))
                return
            yield item, DONE

    def run_periodic_work(self) -> None:
        remind_s = self._settings.remind_s
        if not remind_s or time.monotonic() < self._next_reminder_check:
            return
        self._next_reminder_check = time.monotonic() + min(remind_s / 4, _REMINDER_CHECK_S)
        due = [
            recipient
            for recipient in self._load_recipients()
            if not 0 <= time.time() - recipient.reminded_at < remind_s
        ]
        overdue = (
            [notice for notice, age_s in self._host.unacknowledged() if age_s >= remind_s] if due else []
        )
        for recipient in due if overdue else ():
            if self._send(
                recipient,
                messages.reminder(overdue, self._host.console_url, recipient.target.max_body_length),
            ):
                recipient.reminded_at = time.time()
                self._save(recipient)
            else:
                log.warning("output %s: a reminder failed: %s", self._settings.name, recipient.error)

    def send_test(self, by: str, console_url: str) -> list[Json]:
        message = messages.test_message(self._settings.name, by, console_url)
        return [{"url": target.name, "error": target.send(message)} for target in self._targets]

    def send_at_once(self, notice: Json, console_url: str) -> bool:
        errors = [
            target.send(messages.changes([notice], console_url, target.max_body_length))
            for target in self._targets
        ]
        return None in errors

    def _gather_s(self, notices: list[Json]) -> float:
        """Return how much longer to wait for further notices before sending."""
        now, gather_s = time.monotonic(), self._settings.gather_s
        self._first_seen = {notice["id"]: self._first_seen.get(notice["id"], now) for notice in notices}
        seen = self._first_seen.values() or [0]
        return max(min(max(seen) + gather_s, min(seen) + _MAX_GATHER_PERIODS * gather_s) - now, 0)

    def _send(self, recipient: _Recipient, message: messages.Message) -> bool:
        recipient.error = recipient.target.send(message)
        return recipient.error is None

    def _load_recipients(self) -> list[_Recipient]:
        if not self._recipients:
            stored = [(target, self._host.recall(target.key) or {}) for target in self._targets]
            self._recipients = [
                _Recipient(
                    target,
                    RateLimiter(self._settings.summary_s, state.get("pace", {})),
                    set(state.get("sent", ())),
                    state.get("reminded_at", 0),
                )
                for target, state in stored
            ]
        return self._recipients

    def _save(self, recipient: _Recipient) -> None:
        stored = {
            "pace": recipient.limiter.sent,
            "sent": sorted(recipient.sent),
            "reminded_at": recipient.reminded_at,
        }
        self._host.remember(recipient.target.key, stored)


DESTINATION = Notify
