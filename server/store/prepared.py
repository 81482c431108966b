"""Statements on the way of a frame. They go straight to the driver, and each takes a whole set of rows.

SQLAlchemy takes several times as long as such a query, and every statement costs a turn of Python's lock.
Documents are JSON text here, in both directions.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import chain, count
from typing import Any

import sqlalchemy as sa

from server.store.tables import Text

Row = Sequence[Any]
#: Each number of rows is a statement of its own, which the database keeps prepared.
MOST_ROWS = 64
_CURSOR = "direct cursor"
_OPTIONS = {"postgresql": {"prepare": True, "binary": True}}


def selected(*columns: sa.Column[Any]) -> str:
    return ", ".join(f"CAST({one} AS text)" if is_document(one) else str(one) for one in columns)


def is_document(column: sa.Column[Any]) -> bool:
    return isinstance(column.type, sa.JSON)


class PreparedStatement:
    """In `sql`, `{rows}` is a VALUES list with the types of `columns`, and `{locked}` locks what is read."""

    def __init__(self, sql: str, *columns: sa.Column[Any]) -> None:
        self._sql = sql
        self._columns = columns
        # Asking psycopg would take as long as a small query.
        self._gives_rows = sql.startswith("SELECT") or "RETURNING" in sql
        self._texts = [place for place, column in enumerate(columns) if isinstance(column.type, Text)]
        self._spelled: Callable[[sa.Dialect, int], str] = lru_cache(4 * MOST_ROWS)(self._spell)

    @classmethod
    def insert(cls, columns: Sequence[sa.Column[Any]], ending: str = "") -> "PreparedStatement":
        names = ", ".join(column.name for column in columns)
        return cls(f"INSERT INTO {columns[0].table} ({names}) {{rows}} {ending}", *columns)

    @classmethod
    def update(cls, key: sa.Column[Any], columns: Sequence[sa.Column[Any]]) -> "PreparedStatement":
        changes = ", ".join(f"{one.name} = given.column{place}" for place, one in enumerate(columns, 2))
        sql = f"UPDATE {key.table} SET {changes} FROM ({{rows}}) AS given WHERE {key} = given.column1"
        return cls(sql, key, *columns)

    def run(self, connection: sa.Connection, rows: Sequence[Row] = ((),)) -> list[Row]:
        """It does not see writes that are held back."""
        found: list[Row] = []
        dialect = connection.dialect
        try:
            cursor, options = _cursor(connection), _OPTIONS.get(dialect.name, {})
            for first in range(0, len(rows), MOST_ROWS):
                some = rows[first : first + MOST_ROWS]
                cursor.execute(self._spelled(dialect, len(some)), self._values(some), **options)
                if self._gives_rows:
                    found += cursor.fetchall()
        except dialect.loaded_dbapi.Error as error:
            base = dialect.loaded_dbapi.Error
            raise sa.exc.DBAPIError.instance(None, None, error, base, dialect=dialect) from None
        return found

    def _values(self, rows: Sequence[Row]) -> list[Any]:
        values, width = list(chain.from_iterable(rows)), len(self._columns)
        for place in self._texts:
            if "\0" in "".join(filter(None, texts := values[place::width])):
                values[place::width] = map(Text.storable, texts)
        return values

    def _spell(self, dialect: sa.Dialect, size: int) -> str:
        if dialect.name == "sqlite":
            rows, locked = [", ".join("?" * len(self._columns))] * size, ""
        else:
            numbers, types = count(1), [column.type.compile(dialect) for column in self._columns]
            rows = [", ".join(f"${next(numbers)}::{name}" for name in types) for _ in range(size)]
            locked = "FOR NO KEY UPDATE"
        return self._sql.format(rows=f"VALUES ({'), ('.join(rows)})", locked=locked)


def _cursor(connection: sa.Connection) -> Any:
    if (cursor := connection.info.get(_CURSOR)) is None:
        driver: Any = connection.connection.dbapi_connection
        if connection.dialect.name == "sqlite":
            cursor = driver.cursor()
        else:
            from psycopg import RawCursor
            from psycopg.types.numeric import Int8BinaryDumper

            cursor = RawCursor(driver)
            # Or each mix of small and large numbers would be prepared anew.
            cursor.adapters.register_dumper(int, Int8BinaryDumper)
        connection.info[_CURSOR] = cursor
    return cursor
