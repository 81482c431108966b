"""Conditions in words, to e-mail and chat through Apprise."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass

from codec.base import Json
from integrations.outputs.destination import DONE, Destination, Host, Item, Verdict, Verdicts
from integrations.outputs.notify import messages
from integrations.outputs.notify.pace import Pace
from integrations.outputs.notify.settings import Settings
from integrations.outputs.notify.target import Target

__all__ = ["DESTINATION", "Settings"]

log = logging.getLogger(__name__)

#: News that keeps coming is gathered for at most this many times `gather_s`.
_LONGEST_GATHERING = 10
_LOOK_FOR_REMINDERS_S = 60


@dataclass
class _Reader:
    """A target and what it has been sent, so that one which is down costs the others no repeats."""

    target: Target
    pace: Pace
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
        self._readers: list[_Reader] = []
        self._first_seen: dict[int, float] = {}
        self._look_at = 0.0

    def start(self, host: Host) -> None:
        self._host, self._readers = host, []

    def status(self) -> Json:
        error = next((reader.error for reader in self._readers if reader.error), None)
        return {"url": ", ".join(target.name for target in self._targets), "error": error}

    def deliver(self, items: Sequence[Item]) -> Verdicts:
        notices = [item.event for item in items if item.event]
        is_full = len(items) >= self.window
        if not is_full and (gather_s := self._gather_s(notices)):
            yield items[0], Verdict("later", retry_after_s=gather_s)
            return
        waits, faults = [], []
        for reader in self._known_readers():
            if not (unsent := [notice for notice in notices if notice["id"] not in reader.sent]):
                continue
            if not is_full and (wait_s := reader.pace.wait_s(unsent, time.time())):
                waits.append(wait_s)
            elif self._send(reader, messages.news(unsent, self._host.console_url, reader.target.room)):
                reader.pace.note_sent(unsent, time.time())
                reader.sent = {notice["id"] for notice in notices}
                self._keep(reader)
            else:
                faults.append(reader.error or "")
        for item in items:
            if item.event and any(item.event["id"] not in reader.sent for reader in self._readers):
                yield item, Verdict("outage", faults[0]) if faults else Verdict("later", "", min(waits))
                return
            yield item, DONE

    def tend(self) -> None:
        remind_s = self._settings.remind_s
        if not remind_s or time.monotonic() < self._look_at:
            return
        self._look_at = time.monotonic() + min(remind_s / 4, _LOOK_FOR_REMINDERS_S)
        due = [one for one in self._known_readers() if not 0 <= time.time() - one.reminded_at < remind_s]
        overdue = (
            [notice for notice, age_s in self._host.unacknowledged() if age_s >= remind_s] if due else []
        )
        for reader in due if overdue else ():
            if self._send(reader, messages.reminder(overdue, self._host.console_url, reader.target.room)):
                reader.reminded_at = time.time()
                self._keep(reader)
            else:
                log.warning("output %s: a reminder failed: %s", self._settings.name, reader.error)

    def send_test(self, by: str, console_url: str) -> list[Json]:
        message = messages.test_message(self._settings.name, by, console_url)
        return [{"url": target.name, "error": target.send(message)} for target in self._targets]

    def _gather_s(self, notices: list[Json]) -> float:
        now, gather_s = time.monotonic(), self._settings.gather_s
        self._first_seen = {notice["id"]: self._first_seen.get(notice["id"], now) for notice in notices}
        seen = self._first_seen.values() or [0]
        return max(min(max(seen) + gather_s, min(seen) + _LONGEST_GATHERING * gather_s) - now, 0)

    def _send(self, reader: _Reader, message: messages.Message) -> bool:
        reader.error = reader.target.send(message)
        return reader.error is None

    def _known_readers(self) -> list[_Reader]:
        if not self._readers:
            kept = [(target, self._host.recall(target.key) or {}) for target in self._targets]
            self._readers = [
                _Reader(
                    target,
                    Pace(self._settings.summary_s, own.get("pace", {})),
                    set(own.get("sent", ())),
                    own.get("reminded_at", 0),
                )
                for target, own in kept
            ]
        return self._readers

    def _keep(self, reader: _Reader) -> None:
        kept = {"pace": reader.pace.sent, "sent": sorted(reader.sent), "reminded_at": reader.reminded_at}
        self._host.remember(reader.target.key, kept)


DESTINATION = Notify
