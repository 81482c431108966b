"""Arranging readings as a table with a row for each device and time, and a column for each name."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from server.base import clock
from server.base.errors import Invalid
from server.base.natural import natural_key
from server.history.spreads import UNSCALED_UNIT
from server.history.table_formats import Format, TableRow
from server.model.device import Device
from server.model.reading import Moment, Reading

MAX_COLUMNS = 5000
_FIXED_COLUMNS = ("time", "device", "name")
#: A frame that follows the previous one within this time, with other names, belongs to the same poll.
_SAME_POLL = 500 * clock.MILLISECOND
_TEXT = "text"


class Row(NamedTuple):
    device: Device
    time: int
    readings: list[Reading]


def rows_of(device: Device, moments: Iterable[Moment]) -> Iterator[Row]:
    """Yield a row for each moment. The frames of one poll share a row, which has the first one's time."""
    row: Row | None = None
    names: set[str] = set()
    previous = 0
    for moment in moments:
        if not (new_names := {reading.name for reading in moment.readings}):
            continue
        if row and moment.time - previous <= _SAME_POLL and names.isdisjoint(new_names):
            row.readings.extend(moment.readings)
            names |= new_names
        else:
            if row:
                yield row
            row, names = Row(device, moment.time, list(moment.readings)), new_names
        previous = moment.time
    if row:
        yield row


class WideTable:
    """The columns depend on the data. Pass every row to `survey`, then call `name_columns`, then `cells`."""

    def __init__(self, style: Format) -> None:
        self._style = style
        #: By a value's name, the kinds of cell that it has; see `_cell_of`.
        self._kinds: dict[str, set[str | None]] = defaultdict(set)
        self._headings: dict[tuple[str, str | None], str] = {}
        self._needs_milliseconds = False
        self._last_second: tuple[str, int] | None = None

    def survey(self, row: Row) -> None:
        """Note what the row needs. Raises Invalid if the table gets too wide."""
        second = (row.device.id, row.time // clock.SECOND)
        self._needs_milliseconds |= second == self._last_second
        self._last_second = second
        for reading in row.readings:
            kinds, (kind, value) = self._kinds[reading.name], _cell_of(reading)
            if value is not None:
                kinds.add(kind)
        if sum(len(kinds) or 1 for kinds in self._kinds.values()) > MAX_COLUMNS:
            raise Invalid(
                f"the table would have more than {MAX_COLUMNS:,} columns; "
                "choose fewer devices, a shorter range, or the long layout"
            )

    def name_columns(self, with_units: bool) -> list[str]:
        """Return the headings. A name has one column for each of its units, so that they are never mixed."""
        taken = dict.fromkeys(_FIXED_COLUMNS)
        for name in sorted(self._kinds, key=natural_key):
            kinds = self._kinds[name] or {None}
            for kind in sorted(kinds, key=lambda kind: kind or ""):
                if kind == _TEXT:
                    is_stated = len(kinds) > 1
                else:
                    is_stated = with_units or kind == UNSCALED_UNIT or len(kinds - {_TEXT, UNSCALED_UNIT}) > 1
                heading = f"{name} [{kind}]" if kind and is_stated else name
                while heading in taken:
                    heading += " [value]"
                taken[heading] = None
                self._headings[name, kind] = heading
        return list(taken)

    def cells(self, row: Row) -> TableRow:
        """Return the row's values by their headings."""
        cells: dict[str, object] = {
            "time": self._format_time(row.time),
            "device": row.device.id,
            "name": row.device.display_name,
        }
        for reading in row.readings:
            kind, value = _cell_of(reading)
            # A reading that has arrived since the survey may have no column.
            if heading := self._headings.get((reading.name, kind)):
                cells[heading] = int(value) if isinstance(value, bool) else value
        return cells

    def _format_time(self, time: int) -> str:
        if self._style == "jsonl":
            return clock.rfc3339(time)
        # Spreadsheets read no zone, and Excel hides the date of a time that has a fraction.
        precision = "milliseconds" if self._needs_milliseconds else "seconds"
        text = clock.to_datetime(time).replace(tzinfo=None).isoformat(" ", precision)
        return text.replace(".", ",") if self._style == "csv-semicolon" else text


def _cell_of(reading: Reading) -> tuple[str | None, object]:
    """Return the kind of the reading's cell, which is its unit or `_TEXT`, and its value."""
    if reading.quality == "unscaled":
        return UNSCALED_UNIT, reading.percent
    return _TEXT if isinstance(reading.value, str) else reading.unit_text, reading.value
