"""Turning an event into its row and back. Every reader passes here, so this is where damage is found.

A row has one of three formats:

- Today's has `dictionary` and `checksum`. `packed` holds the origin and the result, each with a checksum,
  and the column `checksum` covers the raw frame.
- That of release 0.1.0 has `pattern`, and no checksums. Damage shows only if the row cannot be read.
- The oldest has no `packed`, and its documents are in their own columns.
"""

import re
from typing import Any, NamedTuple, cast

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.model.event import Damage, Event
from server.model.origin import Origin
from server.store.damage import note_damage
from server.store.dictionaries import dictionary_for, read_dictionary, read_pattern
from server.store.documents import dump_json, load_json
from server.store.packing import checksum_of, inflate, pack, unpack
from server.store.prepared import Row
from server.store.tables import Text

#: The keys of an origin that decide how a frame is treated. The column `origin` lists those that are set,
#: so that they survive damage to the packed bytes.
_FLAGS = ("simulated", "encrypted", "imported", "late")
_ORIGIN_LOST = "the stored event was damaged, and its network and radio details are lost"
#: SQLite lets a column hold a value of any type. These are the right type, and what replaces another.
_SUBSTITUTES: dict[str, tuple[type, object]] = {
    "payload": (bytes, b""),
    "f_port": (int, None),
    "f_cnt": (int, None),
    "codec": (str, None),
    "ordinal": (int, 0),
    "revision": (int, 1),
    "sequence_key": (int, None),
}
#: A stored time from here on is damaged.
LATEST_TIME = clock.parse("8999-01-01")

_Result = tuple[Json | None, Json | None]


class PackedColumns(NamedTuple):
    #: It is not an object, so that a release which cannot unpack fails on the event.
    origin: list[str]
    packed: bytes
    dictionary: int | None
    checksum: int


def packed_columns(connection: sa.Connection, event: Event) -> PackedColumns:
    """Return the event's columns in today's format. A damaged event stays damaged."""
    flags = _flags_of(event.origin)
    if event.damage:
        return PackedColumns(flags, b"", None, _frame_checksum(event))
    origin, result = dump_json(event.origin), dump_json([event.data, event.details])
    dictionary = dictionary_for(connection, event, len(origin) + len(result))
    packed = pack(dictionary.content, origin, result, _result_columns(event))
    return PackedColumns(flags, packed, dictionary.checksum, _frame_checksum(event))


def event_of(connection: sa.Connection, row: Row) -> Event:
    """Make an event from a row with all of the table's columns. A damaged row gives an error event."""
    *fields, pattern, packed, dictionary, checksum = row
    event = Event(*fields)
    if dictionary is None and checksum is None:
        origin, result = _read_earlier_format(connection, event, pattern, packed)
    else:
        origin, result = _read_packed(connection, event, dictionary, packed)
    event.origin = _remains_of_origin(event, checksum is not None) if origin is None else origin

    if not isinstance(event.payload, bytes) or checksum not in (None, _frame_checksum(event)):
        _make_error(event, Damage("its raw frame does not match its checksum", is_repairable=False))
    elif not all(
        isinstance(number, int) for number in (event.ordinal, event.revision, event.sequence_key or 0)
    ):
        _make_error(event, Damage("its place in the device's history is lost", is_repairable=False))
    elif origin is None and event.f_port is None:
        # A wired device's frame cannot be decoded without the request that it answers.
        _make_error(event, Damage("its result and the context of its frame are lost", is_repairable=False))
    elif origin is None or result is None:
        _make_error(event, Damage("its result cannot be read", is_repairable=True))
    else:
        event.data, event.details = result
    if event.damage:
        note_damage(connection, event)
    return event


def _read_packed(
    connection: sa.Connection, event: Event, dictionary: object, packed: object
) -> tuple[Origin | None, _Result | None]:
    content = read_dictionary(connection, dictionary) if isinstance(dictionary, int) else None
    if content is None or not isinstance(packed, bytes):
        return None, None
    origin, result = unpack(content, packed, _result_columns(event))
    return load_json(origin) if origin else None, load_json(result) if result else None


def _read_earlier_format(
    connection: sa.Connection, event: Event, pattern: object, packed: object
) -> tuple[Origin | None, _Result | None]:
    documents: Any = [event.origin, event.data, event.details]
    if packed is not None:
        sample = read_pattern(connection, pattern) if isinstance(pattern, int) else None
        try:
            documents = load_json(inflate(sample, packed)) if sample and isinstance(packed, bytes) else None
        except ValueError:
            documents = None
    match documents, event.warnings, event.errors:
        case [dict() as origin, dict() | None as data, dict() | None as details], list(), list():
            return cast(Origin, origin), (data, details)
        case [dict() as origin, _, _], _, _:
            return cast(Origin, origin), None
    return None, None


def _remains_of_origin(event: Event, has_flags: bool) -> Origin:
    """Return what the row's other columns tell of an origin that is lost."""
    # The earlier formats have no flags, but their warnings and errors name those that change a result.
    told = str(event.origin if has_flags else [event.warnings, event.errors])
    flags = {flag: True for flag in _FLAGS if re.search(rf"\b{flag}\b", told)}
    return cast(Origin, flags | {"warnings": [_ORIGIN_LOST]})


def _make_error(event: Event, damage: Damage) -> None:
    event.damage, event.type, event.data, event.details = damage, "error", None, None
    event.warnings, event.errors = [], [f"event {event.id} is damaged in the store: {damage.cause}"]
    # Even a row with nonsense in these columns must be fit to show.
    for name, (kind, substitute) in _SUBSTITUTES.items():
        if not isinstance(getattr(event, name), kind):
            setattr(event, name, substitute)
    times = [time for time in (event.time, event.received_at) if _is_time(time)] or [0]
    event.time, event.received_at = times[0], times[-1]


def _is_time(value: object) -> bool:
    return isinstance(value, int) and 0 <= value < LATEST_TIME


def _flags_of(origin: Origin) -> list[str]:
    return [flag for flag in _FLAGS if origin.get(flag)]


def _frame_checksum(event: Event) -> int:
    """Return the checksum of what arrived.

    It leaves out the device and the ordinal, which a merge changes.
    """
    facts = f"{event.time} {event.received_at} {event.f_port} {event.f_cnt} {_flags_of(event.origin)} "
    return checksum_of(facts.encode() + event.payload)


def _result_columns(event: Event) -> bytes:
    names = Text.storable(f"{event.codec} {event.type}")
    return dump_json([names, event.warnings, event.errors])
