"""A frame with its result."""

from dataclasses import dataclass, field
from typing import NamedTuple

from codec.base import Json
from server.base import clock
from server.model.origin import Origin
from server.model.position import Position


class Damage(NamedTuple):
    """What is wrong with an event's row in the store."""

    cause: str
    #: Its raw frame has survived, so it can be decoded again.
    is_repairable: bool


@dataclass
class Event:
    """A stored frame. The fields from `revision` to `incomplete`, and `details`, are derived from it."""

    #: 0 until it is stored.
    id: int
    device: str
    #: Counts the device's frames in their order of arrival, from 1.
    ordinal: int
    time: int
    received_at: int
    payload: bytes
    f_port: int | None
    f_cnt: int | None
    origin: Origin
    #: Rises each time that the result changes. It is 0, and the event is not shown, until it has a result.
    revision: int = 1
    codec: str | None = None
    #: `raw`, `error`, or one of its family's event types.
    type: str = "raw"
    data: Json | None = None
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    #: A later channel report could add to `data`.
    incomplete: bool = False
    #: Set while the event waits to be decoded again.
    stale_since: int | None = None
    #: See `Position`. None where it equals `time`.
    sequence_key: int | None = None
    #: What its family's interpreter adds to the result. Keys that start with `_` are not shown.
    details: Json | None = None
    #: Set if its row is damaged. Its result is then an error that says so.
    damage: Damage | None = None

    @property
    def is_beyond_repair(self) -> bool:
        return self.damage is not None and not self.damage.is_repairable

    @property
    def is_live(self) -> bool:
        """Whether the device has just sent it, which is not so for a simulated or an imported frame."""
        return not (self.origin.get("simulated") or self.origin.get("imported"))

    @property
    def has_own_time(self) -> bool:
        """Whether its time came with the message. If not, its time of arrival is used."""
        return self.time != self.received_at

    @property
    def message_id(self) -> str | None:
        """The network server's ID for the radio frame, which stays the same if it is delivered again."""
        return self.origin["network"].get("message_id") if "network" in self.origin else None

    @property
    def is_late(self) -> bool:
        """Whether a frame that comes later in the sender's sequence was stored before it."""
        return self.origin.get("late", False)

    @property
    def position(self) -> Position:
        return Position(
            self.time if self.sequence_key is None else self.sequence_key, self.ordinal, self.time
        )

    @property
    def result(self) -> Json:
        return {
            "codec": self.codec,
            "type": self.type,
            "data": self.data,
            "warnings": self.warnings,
            "errors": self.errors,
        }

    def view(self) -> Json:
        return {
            "id": self.id,
            "revision": self.revision,
            "device": self.device,
            "time": clock.rfc3339(self.time),
            "received_at": clock.rfc3339(self.received_at),
            "hex": self.payload.hex(),
            "fPort": self.f_port,
            "fCnt": self.f_cnt,
            **self.result,
            **{key: value for key, value in (self.details or {}).items() if not key.startswith("_")},
            "simulated": self.origin.get("simulated", False),
            "late": self.is_late,
            "radio": self.origin.get("radio"),
            "network": self.origin.get("network"),
            "link": self.origin.get("link"),
            "request": self.origin.get("context", {}).get("request"),
        }
