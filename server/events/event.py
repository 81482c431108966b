"""An event's row."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.events.position import Position
from server.store.database import page_of
from server.store.prepared import Prepared
from server.store.tables import events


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
    place: int | None = None
    #: What its family's interpreter adds to the result. Keys that start with `_` are not shown.
    details: Json | None = None

    @property
    def position(self) -> Position:
        return Position(self.time if self.place is None else self.place, self.ordinal, self.time)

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


_INSERT = Prepared(sa.insert(events))
_UPDATE = sa.update(events).where(events.c.id == sa.bindparam("event"))
HAS_RESULT = events.c.revision > 0
PLACE = sa.func.coalesce(events.c.place, events.c.time)


def insert_event(connection: sa.Connection, event: Event) -> None:
    _INSERT.insert_numbered(connection, event)


def save_result(connection: sa.Connection, event: Event) -> None:
    derived = {name: getattr(event, name) for name in ("revision", "incomplete", "details")} | {
        "stale_since": None
    }
    connection.execute(_UPDATE, {"event": event.id} | event.result | derived)


def list_events(
    connection: sa.Connection,
    device_id: str,
    after: int,
    limit: int,
    newest_first: bool = False,
    chosen: Sequence[sa.ColumnElement[bool]] = (),
) -> list[Event]:
    query = page_of(events, after, limit, newest_first).where(events.c.device == device_id, *chosen)
    return [Event(*row) for row in connection.execute(query)]


def events_between(connection: sa.Connection, device_id: str, start: int, end: int) -> list[Event]:
    query = sa.select(events).where(events.c.device == device_id, events.c.time >= start, events.c.time < end)
    return sorted((Event(*row) for row in connection.execute(query)), key=lambda event: event.id)
