"""Test reads of meters. One whose port a link has open is made by the process that runs that link."""

import threading
import time
import uuid
from collections.abc import Iterator
from dataclasses import asdict

from codec.base import CodecError, Json
from integrations.bridge.link import LineLink
from integrations.bridge.probe.trial import DEADLINE_S, RunningLink, Trial, TrialResult
from integrations.bridge.settings import LineSettings
from server.base import clock
from server.base.errors import Invalid, Overloaded, checked
from server.downlinks.links import Links
from server.store import Store
from server.store.notes import read_note, read_notes, save_note

#: The notes in which processes pass test reads to each other.
_NOTES = "test reads"
_RELAY_S = DEADLINE_S + 5
_RELAY_POLL_S = 0.2


class MeterTrials:
    def __init__(self, store: Store, links: Links) -> None:
        self._store, self._links = store, links
        # Two reads at once could meet on one port, and each holds a request's thread.
        self._turn = threading.Lock()

    def read(self, table: Json) -> Json:
        """Read each point of the one device in a link's table, which the caller has found to be allowed."""
        trial = _trial_of(table)
        if not self._turn.acquire(blocking=False):
            raise Overloaded("another test read is under way; try again in a moment")
        try:
            shared = self._link_at(trial)
            if shared and not _runs_here(shared):
                return self._relay(table, shared)
            return _as_json(trial.run(shared), shared)
        finally:
            self._turn.release()

    def answer_others(self) -> Iterator[None]:
        """Make the test reads that other processes have asked for, on the links that run in this one."""
        if not any(map(_runs_here, self._lines())):
            return
        with self._store.read() as connection:
            notes = read_notes(connection, _NOTES)
        for key, note in notes.items():
            shared = next((line for line in self._lines() if line.settings.name == note["link"]), None)
            if note["expires_at"] < clock.now():
                self._save(key, None)
            elif "table" in note and shared and _runs_here(shared):
                result = _as_json(_trial_of(note.pop("table")).run(shared), shared)
                self._save(key, note | {"result": result})
            yield

    def _relay(self, table: Json, shared: RunningLink) -> Json:
        """Ask the process that runs the link, and wait for its result."""
        key, name, give_up_at = uuid.uuid4().hex, shared.settings.name, time.monotonic() + _RELAY_S
        self._save(key, {"link": name, "table": table, "expires_at": clock.now() + _RELAY_S * clock.SECOND})
        try:
            while time.monotonic() < give_up_at:
                time.sleep(_RELAY_POLL_S)
                with self._store.read() as connection:
                    if result := (read_note(connection, _NOTES, key) or {}).get("result"):
                        return dict(result)
        finally:
            self._save(key, None)
        return _as_json(TrialResult(error=f"the process that runs the link {name!r} did not answer"), shared)

    def _save(self, key: str, note: Json | None) -> None:
        with self._store.write() as connection:
            save_note(connection, _NOTES, key, note)

    def _lines(self) -> list[RunningLink]:
        opened = self._links.opened.values()
        return [RunningLink(link.settings, link.made) for link in opened if isinstance(link.made, LineLink)]

    def _link_at(self, trial: Trial) -> RunningLink | None:
        """Return the configured link that has the same port."""
        peer = trial.settings.peer
        return next((line for line in self._lines() if line.settings.peer.is_same_as(peer)), None)


def _trial_of(table: Json) -> Trial:
    settings = checked(LineSettings, table)
    try:
        return Trial(settings)
    except ValueError as error:
        raise Invalid(*(error.errors if isinstance(error, CodecError) else [str(error)])) from None


def _runs_here(line: RunningLink) -> bool:
    return bool(line.link.status()["state"] != "stopped")


def _as_json(result: TrialResult, shared: RunningLink | None) -> Json:
    return asdict(result) | {"link": shared.settings.name if shared else None}
