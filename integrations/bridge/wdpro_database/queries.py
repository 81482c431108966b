"""What is asked of one table. The SQL holds only our own names and numbers, and the session is in UTC."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from codec.base import Json
from codec.wdpro.tables import SERIAL_COLUMN, Table

Select = Callable[[str], Sequence[Sequence[Any]]]


class Digest(NamedTuple):
    """Stands for a set of rows, repeats included. Those of two sets add up to that of their union."""

    rows: int = 0
    hashes: int = 0


class Queries:
    """Times are Unix seconds. A range includes its start, and without an end it is open."""

    def __init__(self, table: Table, select: Select) -> None:
        self._table = table
        self._select = select
        self._time = f"`{table.time_column}`"
        # A null or zero date counts as second 0.
        self._second = f"COALESCE(FLOOR(UNIX_TIMESTAMP({self._time})), 0)"
        self._columns = [
            self._second,
            *(f"HEX(`{name}`)" if name == SERIAL_COLUMN else f"`{name}`" for name in table.types),
        ]
        text = ", ".join(f"COALESCE({column}, 'null')" for column in self._columns)
        self._hash = f"CAST(CONV(LEFT(SHA2(CONCAT_WS(',', {text}), 256), 15), 16, 10) AS UNSIGNED)"

    def digests(self, starts: Sequence[int]) -> list[Digest]:
        """For each range from one start to the next."""
        found = self._select(
            f"SELECT INTERVAL({self._second}, {', '.join(map(str, starts))}) AS place,"
            f" COUNT(*), SUM({self._hash}) {self._within(starts[0], None)} GROUP BY place"
        )
        by_place = {place: Digest(rows, int(hashes)) for place, rows, hashes in found}
        return [by_place.get(place, Digest()) for place in range(1, len(starts) + 1)]

    def second_of_row(self, number: int, start: int, end: int | None) -> int | None:
        """None if the range has fewer rows."""
        found = self._select(
            f"SELECT {self._second} {self._within(start, end)} ORDER BY {self._time} LIMIT {number - 1}, 1"
        )
        return int(found[0][0]) if found else None

    def rows(self, start: int, end: int | None) -> tuple[list[Json], list[int]]:
        """Oldest first, with the hash of each."""
        found = self._select(f"SELECT {self._hash}, {', '.join(self._columns)} {self._within(start, end)}")
        # InnoDB gives the rows of one second in the order of their insertion, which ORDER BY may not keep.
        found = sorted(found, key=lambda row: row[1])
        rows = [dict(zip(self._table.columns, (int(row[1]), *row[2:]), strict=True)) for row in found]
        return rows, [row[0] for row in found]

    def _within(self, start: int, end: int | None) -> str:
        conditions = [f"{self._time} >= {_literal(start)}"] if start else []
        if end is not None:
            before = f"{self._time} < {_literal(end)}"
            conditions.append(before if start else f"({before} OR {self._time} IS NULL)")
        return f"FROM `{self._table.name}` WHERE {' AND '.join(conditions) or 'TRUE'}"


def _literal(second: int) -> str:
    return f"'{datetime.fromtimestamp(second, UTC):%Y-%m-%d %H:%M:%S}'"
