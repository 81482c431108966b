"""The schema of each request and reply, starting at the unit.

`leave` is the size of the checksum that follows the message.
"""

from collections.abc import Callable
from typing import Any

import construct as c

from codec.base import Direction
from codec.constructs import Inline, Named, Record
from codec.modbus.fields import Limited, Numbers, Opaque, PackedBits, Sized, bytes_for_bits
from codec.modbus.tables import (
    EXCEPTION_FLAG,
    FUNCTIONS,
    ITEM_KEYS,
    MAX_COUNTS,
    MAX_EVENTS,
    MAX_PDU_BYTES,
    READ_FUNCTIONS,
    STATUSES,
    SUB_FUNCTIONS,
    TABLES,
    VALUE_SUB_FUNCTIONS,
    WRITE_MANY_FUNCTIONS,
)

UNIT = "unit" / c.Int8ub
SUB_FUNCTION = "sub_function" / Named(c.Int16ub, SUB_FUNCTIONS)
VALUE = "value" / c.Int16ub
REGISTER = c.Int16ub
_ADDRESS = "address" / c.Int16ub
_BYTE_COUNT = "byte_count" / c.Int8ub
_STATUS = "status" / Named(c.Int16ub, STATUSES)
_EVENT_COUNT = "event_count" / c.Int16ub

MAX_DATA_BYTES = MAX_PDU_BYTES - 1
MAX_DIAGNOSTIC_BYTES = MAX_DATA_BYTES - SUB_FUNCTION.sizeof()
MAX_SERVER_ID_BYTES = MAX_DATA_BYTES - _BYTE_COUNT.sizeof()

Bodies = dict[str | int, c.Construct]


def _count(function: str) -> c.Construct:
    return Limited(c.Int16ub, range(1, MAX_COUNTS[function] + 1))


def _items(function: str, counted: bool = False) -> c.Renamed:
    key, max_count = ITEM_KEYS[TABLES[function]], MAX_COUNTS[function]
    size_of: Callable[[int], int]
    if key == "bits":
        items, size_of = PackedBits(c.GreedyBytes), bytes_for_bits
    else:
        items, size_of = Numbers(lambda this: this.byte_count // 2, REGISTER), lambda count: 2 * count
    sizes = range(size_of(1), size_of(max_count) + 1, size_of(1))
    implied = (lambda this: size_of(this["count"])) if counted else None
    return key / Sized(_BYTE_COUNT, sizes, key / items, implied)


def _write_many(function: str) -> Record:
    items = _items(function, counted=True)
    return Record(_ADDRESS, "count" / c.Default(_count(function), lambda this: len(this[items.name])), items)


def _event_log() -> Record:
    counters = Record(_STATUS, _EVENT_COUNT, "message_count" / c.Int16ub)
    fixed = counters.sizeof()
    log = Record(*counters.subcons, "events" / Numbers(lambda this: this._.byte_count - fixed, c.Int8ub))
    return Record("log" / Inline(Sized(_BYTE_COUNT, range(fixed, fixed + MAX_EVENTS + 1), _inline(log))))


def _inline(record: c.Construct) -> c.Renamed:
    return "body" / Inline(record)


def _diagnostics(leave: int) -> Record:
    values = dict.fromkeys(VALUE_SUB_FUNCTIONS, Record(VALUE))
    data = Record("data" / Opaque(MAX_DIAGNOSTIC_BYTES, leave))
    return Record(SUB_FUNCTION, _inline(c.Switch(c.this.sub_function, values, data)))


def bodies(direction: Direction, leave: int = 0) -> Bodies:
    """Return the schema of what follows each function code. Exception replies are keyed by their number."""
    spans = {function: Record(_ADDRESS, "count" / _count(function)) for function in MAX_COUNTS}
    echoed: Bodies = {
        "write_coil": Record(_ADDRESS, "value" / Named(c.Int16ub, {0xFF00: True, 0: False}, closed=True)),
        "write_register": Record(_ADDRESS, VALUE),
        "diagnostics": _diagnostics(leave),
    }
    if direction == "downlink":
        return {
            **echoed,
            **{function: spans[function] for function in READ_FUNCTIONS.values()},
            **{function: _write_many(function) for function in WRITE_MANY_FUNCTIONS.values()},
            **dict.fromkeys(("get_event_counter", "get_event_log", "report_server_id"), Record()),
        }
    server_id = Sized(_BYTE_COUNT, range(1, MAX_SERVER_ID_BYTES + 1), "data" / Opaque(MAX_SERVER_ID_BYTES))
    return {
        **echoed,
        **{function: Record(_items(function)) for function in READ_FUNCTIONS.values()},
        **{function: spans[function] for function in WRITE_MANY_FUNCTIONS.values()},
        "get_event_counter": Record(_STATUS, _EVENT_COUNT),
        "get_event_log": _event_log(),
        "report_server_id": Record("data" / server_id),
        **dict.fromkeys(range(EXCEPTION_FLAG, 0x100), Record("exception_code" / c.Int8ub)),
    }


def message(direction: Direction | None, leave: int) -> Record:
    """Return the schema of a whole message. Without a direction, the body is left unparsed as `data`."""
    codes = range(1, EXCEPTION_FLAG if direction == "downlink" else 0x100)
    known: dict[Any, c.Construct] = bodies(direction, leave) if direction else {}
    unknown = Record("data" / Opaque(MAX_DATA_BYTES, leave))
    return Record(
        UNIT,
        "function" / Named(Limited(c.Int8ub, codes), FUNCTIONS),
        _inline(c.Switch(lambda this: this["function"], known, unknown)),
    )
