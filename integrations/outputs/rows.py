"""Readings as the rows of a database, and writing the rows of many items at once."""

import math
import re
from collections.abc import Callable, Generator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from integrations.outputs.destination import Item, Verdict

#: A batch with more readings is divided, so that each write ends well within its time limit.
MAX_BATCH_READINGS = 5000
_SURROGATE = re.compile("[\ud800-\udfff]")


class Row(NamedTuple):
    time: datetime
    device: str
    name: str
    value: float | None
    text: str | None
    unit: str | None
    quality: str
    event: int
    revision: int
    received_at: datetime


def rows_of(item: Item) -> list[Row]:
    """Return a row for each of the item's readings."""
    if item.event is None or item.readings is None:
        return []
    device, rows = storable(item.readings["device"]), []
    source = item.event["id"], item.event["revision"], datetime.fromisoformat(item.event["received_at"])
    for reading in item.readings["readings"]:
        value, text = _value_and_text(reading["value"])
        quality, unit = reading["quality"], reading["unit"]
        if value is None and text is None and quality != "unscaled":
            quality = "invalid"
        if unit is not None:
            unit = f"unit {unit}" if isinstance(unit, int) else storable(unit)
        time, name = datetime.fromisoformat(reading["time"]), storable(reading["name"])
        rows.append(Row(time, device, name, value, text, unit, quality, *source))
    return rows


def storable(text: str) -> str:
    """Replace what a database cannot hold as text: NUL, and half of a surrogate pair."""
    return _SURROGATE.sub("\N{REPLACEMENT CHARACTER}", text).replace("\0", "\N{SYMBOL FOR NULL}")


def _value_and_text(value: Any) -> tuple[float | None, str | None]:
    """Return the value as a finite float or as text. An integer that a float must round is given as both."""
    if value is None:
        return None, None
    if isinstance(value, float):
        return (value if math.isfinite(value) else None), None
    if not isinstance(value, int):
        return None, storable(str(value))
    try:
        return float(value), None if float(value) == value else str(value)
    except OverflowError:
        return None, str(value)


def write_in_batches(
    items: Sequence[Item], write: Callable[[Sequence[Item]], Verdict]
) -> Generator[tuple[Item, Verdict], None, bool]:
    """Write the items in order, and yield their verdicts. Return whether all have a final one.

    A batch that is refused is halved until the cause is alone, so `write` may get an item several times.
    """
    size = sum(len(item.readings["readings"]) for item in items if item.readings)
    if len(items) <= 1 or size <= MAX_BATCH_READINGS:
        verdict = write(items)
        if len(items) <= 1 or verdict.kind != "refused":
            yield from ((item, verdict) for item in (items if verdict.is_final else items[:1]))
            return verdict.is_final
    middle = len(items) // 2
    if not (yield from write_in_batches(items[:middle], write)):
        return False
    return (yield from write_in_batches(items[middle:], write))
