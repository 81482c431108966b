"""The stored record of what one recipient has been sent, and what still waits for it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

from codec.base import Json
from integrations.outputs.notify.reports import rank

MAX_WAITING = 5000


@dataclass
class Progress:
    #: The rate limiter's counts.
    pace: Json = field(default_factory=dict)
    #: The IDs of the notices that it has got, while they may still be in the outbox.
    sent: set[int] = field(default_factory=set)
    reminded_at: float = 0
    #: The notices that have left the outbox before it got them, the oldest first.
    waiting: list[Json] = field(default_factory=list)
    #: How many notices were dropped from `waiting` since its last message.
    dropped: int = 0
    #: The ID of the last escalation that it has got, by condition, until it has got the condition's end.
    #: It is None if the condition has been acknowledged since.
    escalated: dict[str, str | None] = field(default_factory=dict)
    #: Why its last message failed.
    error: str | None = None

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        progress = cls(**stored)
        progress.sent = set(progress.sent)
        return progress

    def to_json(self) -> Json:
        return vars(self) | {"sent": sorted(self.sent)}

    def record_finished(self, notices: Sequence[Json]) -> None:
        """Record that the recipient has got these notices, or has refused them for good."""
        ids = {notice["id"] for notice in notices}
        self.dropped = 0
        self.waiting = [notice for notice in self.waiting if notice["id"] not in ids]
        for notice in notices:
            if notice.get("change") == "escalated":
                self.escalated[str(notice["data"]["id"])] = notice["id"]
            elif self.escalated:
                self.escalated.pop(str(notice["data"]["id"]), None)

    def drop_excess(self) -> None:
        """Keep `waiting` within its limit. The least important notices go first, and of those the oldest."""
        if (excess := len(self.waiting) - MAX_WAITING) > 0:
            dropped = {notice["id"] for notice in sorted(self.waiting, key=rank, reverse=True)[:excess]}
            self.waiting = [notice for notice in self.waiting if notice["id"] not in dropped]
            self.dropped += excess
