"""Decides what a batch of notices says about each condition, and which conditions come first."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from codec.base import Json

#: Alarms of these kinds come first, in this order, and a summary always names them.
_URGENT_KINDS = ("leak", "process", "system")

#: `over`: it has ended, and the reader has not yet heard of it. `cleared`: the reader knew of it.
State = Literal["active", "worse", "still_active", "escalated", "over", "cleared", "withdrawn"]


class Report(NamedTuple):
    """What a message says about one condition, or about one that began and ended repeatedly."""

    #: The notices that it covers, the latest last.
    notices: list[Json]

    @property
    def latest(self) -> Json:
        return self.notices[-1]

    @property
    def starts(self) -> int:
        return sum(notice["data"]["active"] and "change" not in notice for notice in self.notices)

    @property
    def state(self) -> State:
        if self.latest["data"]["active"]:
            change: State = self.latest.get("change", "active")
            return "active" if self.starts else change
        if _is_withdrawn(self.latest):
            return "withdrawn"
        is_news = any(notice["data"]["active"] or notice.get("change") == "past" for notice in self.notices)
        return "over" if is_news else "cleared"

    @property
    def is_news(self) -> bool:
        """Whether it tells of a problem, and not just of the end of one."""
        return self.state not in ("cleared", "withdrawn")

    @property
    def must_be_named(self) -> bool:
        return self.is_news and is_urgent(self.latest)


def condition_key(notice: Json) -> tuple[str | None, str]:
    """Return a key that stays the same each time a condition begins or ends."""
    return notice["device"], notice["data"]["key"]


def is_urgent(notice: Json) -> bool:
    return notice["data"]["severity"] == "alarm" and notice["data"]["kind"] in _URGENT_KINDS


def rank(notice: Json) -> tuple[bool, int]:
    """Return a sort key that puts the most important conditions first."""
    kind = notice["data"]["kind"]
    position = _URGENT_KINDS.index(kind) if kind in _URGENT_KINDS else len(_URGENT_KINDS)
    return notice["data"]["severity"] != "alarm", position


def reports_of(notices: Sequence[Json]) -> list[Report]:
    """Group the notices into reports, the most important first."""
    # A past or withdrawn condition says nothing about the present, so it must not replace another's state.
    apart = {
        notice["data"]["id"] for notice in notices if notice.get("change") == "past" or _is_withdrawn(notice)
    }
    groups: dict[object, list[Json]] = {}
    for notice in notices:
        condition_id = notice["data"].get("id")
        groups.setdefault(condition_id if condition_id in apart else condition_key(notice), []).append(notice)
    return sorted(
        map(Report, groups.values()),
        key=lambda report: (not report.is_news, rank(report.latest), report.state == "over"),
    )


def _is_withdrawn(notice: Json) -> bool:
    return bool((notice["data"]["cleared"] or {}).get("withdrawn"))
