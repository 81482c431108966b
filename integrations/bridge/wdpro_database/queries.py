"""The SQL queries on one table. They contain only our own names and numbers, and run in a UTC session."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from codec.base import Json
from codec.wdpro.tables import SERIAL_COLUMN, Table

Select = Callable[[str], Sequence[Sequence[Any]]]


class Digest(NamedTuple):
    """The count and the sum of the hashes of some rows, including duplicates. Digests can be added."""

    rows: int = 0
    hashes: int = 0


class Queries:
    """Runs queries on time ranges of one table.

    Times are Unix seconds. A range includes its start and excludes its end. An end of None means no limit.
    """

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
        """Return the digest of each range from one start to the next. The last range has no end."""
        found = self._select(
            f"SELECT INTERVAL({self._second}, {', '.join(map(str, starts))}) AS span,"
            f" COUNT(*), SUM({self._hash}) {self._within(starts[0], None)} GROUP BY span"
        )
        by_span = {span: Digest(rows, int(hashes)) for span, rows, hashes in found}
        return [by_span.get(span, Digest()) for span in range(1, len(starts) + 1)]

    def second_of_row(self, number: int, start: int, end: int | None) -> int | None:
        """Return the time of the range's row with this number (from 1), or None if it has fewer rows."""
        found = self._select(
            f"SELECT {self._second} {self._within(start, end)} ORDER BY {self._time} LIMIT {number - 1}, 1"
        )
        return int(found[0][0]) if found else None

    def rows(self, start: int, end: int | None) -> tuple[list[Json], list[int]]:
        """Return the range's rows, oldest first, and their hashes."""
        found = self._select(f"SELECT {self._hash}, {', '.join(self._columns)} {self._within(start, end)}")
        # Sort here: InnoDB returns the rows of one second in insertion order, which ORDER BY may not keep.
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
