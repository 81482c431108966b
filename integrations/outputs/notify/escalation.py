"""Finds the conditions that nobody has acknowledged for `after_s`."""

from collections.abc import Collection, Sequence

from codec.base import Json
from integrations.outputs.destination import Host, Unacknowledged

_NOTE = "escalation"


class Escalation:
    """A condition waits for an acknowledgement from the time at which it was told.

    If it is told again after its wait has run out, a new wait begins. If it is told again earlier, the wait
    goes on, so that a condition that keeps getting worse cannot put off its own escalation.
    """

    def __init__(self, host: Host, after_s: float) -> None:
        #: A notice for each condition whose wait has run out. Its `id` identifies the wait.
        self.due: list[Json] = []
        self._host = host
        self._after_s = after_s
        #: When each wait began, by condition. Only the times that the conditions do not show are stored.
        self._stored: dict[str, float] = host.recall(_NOTE) or {}
        self._since = self._stored

    @property
    def unacknowledged(self) -> Collection[str]:
        """The IDs of the conditions that were unacknowledged at the last update."""
        return self._since.keys()

    def update(self, conditions: Sequence[Unacknowledged]) -> None:
        """Update `due` from all the conditions that are unacknowledged now."""
        waits, to_store, due = {}, {}, []
        for notice, told_at, age_s in conditions:
            key = str(notice["data"]["id"])
            since = self._since.get(key, told_at)
            if not 0 <= told_at - since < self._after_s:
                since = told_at
            waits[key] = since
            if since != told_at:
                to_store[key] = since
            if age_s + told_at - since >= self._after_s:
                due.append(notice | {"id": f"{key} at {since}", "change": "escalated"})
        if to_store != self._stored:
            self._host.remember(_NOTE, to_store)
        self._since, self._stored, self.due = waits, to_store, due

    def forget_ended(self, notices: Collection[Json]) -> None:
        """Drop the conditions whose end is among the notices, so that no escalation follows its end."""
        ended = {notice["data"]["id"] for notice in notices if not notice["data"]["active"]}
        self.due = [notice for notice in self.due if notice["data"]["id"] not in ended]
