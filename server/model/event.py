"""A frame with its result."""

from dataclasses import dataclass, field

from codec.base import Json
from server.base import clock
from server.model.position import Position


@dataclass
class Event:
    id: int
    device: str
    #: Counts the device's frames in their order of arrival, from 1.
    ordinal: int
    time: int
    received_at: int
    payload: bytes
    f_port: int | None
    f_cnt: int | None
    #: How the frame reached us: `network`, `radio`, `warnings`, `encrypted`, `simulated`, `imported`, `late`;
    #: or its `link`, with its `codec` and `context`, or with the `notice` that stands for a frame.
    origin: Json
    #: 0 until it has had a result, and nobody is shown it until then.
    revision: int = 1
    codec: str | None = None
    #: `raw`, `error`, or one of its family's event types.
    type: str = "raw"
    data: Json | None = None
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    #: A later channel report could add to `data`.
    incomplete: bool = False
    #: Set while the event waits to be derived again.
    stale_since: int | None = None
    #: See Position. None where it equals `time`.
    sequence_key: int | None = None
    #: What its family's interpreter adds to the result. Keys that start with `_` are not shown.
    details: Json | None = None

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
            "late": self.origin.get("late", False),
            "radio": self.origin.get("radio"),
            "network": self.origin.get("network"),
            "link": self.origin.get("link"),
            "request": self.origin.get("context", {}).get("request"),
        }
