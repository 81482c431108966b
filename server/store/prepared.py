"""Prepared statements for the path of a frame. Each goes straight to the driver, with a whole set of rows.

SQLAlchemy takes several times as long as such a query, so the few statements that every frame needs do
without it. All other SQL uses SQLAlchemy. JSON columns are plain text here, in both directions.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import chain, count
from typing import Any

import sqlalchemy as sa

from server.store.tables import Text
from server.store.tolerant_documents import TolerantDocument

Row = Sequence[Any]

#: Each number of rows is a statement of its own, which the database keeps prepared.
MAX_ROWS = 64
_CURSOR = "prepared cursor"
_OPTIONS = {"postgresql": {"prepare": True, "binary": True}}


def select_list(*columns: sa.Column[Any]) -> str:
    """Return the SQL that selects these columns, with JSON as text."""
    return ", ".join(f"CAST({column} AS text)" if is_document(column) else str(column) for column in columns)


def is_document(column: sa.Column[Any]) -> bool:
    return isinstance(column.type, sa.JSON | TolerantDocument)


class PreparedStatement:
    """A statement for SQLite and PostgreSQL.

    In `sql`, `{rows}` stands for a VALUES list with the types of `columns`, and `{locked}` for the clause
    that locks the selected rows. An INSERT that ends in `{new_ids}` returns the `id` of each new row.
    """

    def __init__(self, sql: str, *columns: sa.Column[Any]) -> None:
        self._sql = sql
        self._columns = columns
        # Asking psycopg whether there are rows would take as long as a small query.
        self._returns_ids = sql.endswith("{new_ids}")
        self._returns_rows = sql.startswith("SELECT") or self._returns_ids
        self._text_indexes = [index for index, column in enumerate(columns) if isinstance(column.type, Text)]
        self._sql_for: Callable[[sa.Dialect, int], str] = lru_cache(4 * MAX_ROWS)(self._render)

    @classmethod
    def insert(cls, columns: Sequence[sa.Column[Any]], ending: str = "") -> "PreparedStatement":
        """Return an INSERT of these columns. `ending` is an ON CONFLICT clause or `{new_ids}`."""
        names = ", ".join(column.name for column in columns)
        return cls(f"INSERT INTO {columns[0].table} ({names}) {{rows}} {ending}", *columns)

    @classmethod
    def update(cls, key: sa.Column[Any], columns: Sequence[sa.Column[Any]]) -> "PreparedStatement":
        """Return an UPDATE whose rows hold the key, followed by the new values of `columns`."""
        changes = ", ".join(f"{column.name} = given.column{n}" for n, column in enumerate(columns, 2))
        sql = f"UPDATE {key.table} SET {changes} FROM ({{rows}}) AS given WHERE {key} = given.column1"
        return cls(sql, key, *columns)

    def run(self, connection: sa.Connection, rows: Sequence[Row] = ((),)) -> list[Row]:
        """Execute it for these rows, and return the rows of its result. An empty list executes nothing."""
        found: list[Row] = []
        dialect = connection.dialect
        try:
            for first in range(0, len(rows), MAX_ROWS):
                cursor, chunk = _cursor(connection), rows[first : first + MAX_ROWS]
                sql = self._sql_for(dialect, len(chunk))
                cursor.execute(sql, self._parameters(chunk), **_OPTIONS.get(dialect.name, {}))
                if self._returns_ids and dialect.name == "sqlite":
                    # SQLite 3.34 cannot return them. It has one writer, so they are consecutive.
                    found += [(cursor.lastrowid - back,) for back in reversed(range(len(chunk)))]
                elif self._returns_rows:
                    found += cursor.fetchall()
        except dialect.loaded_dbapi.Error as error:
            base = dialect.loaded_dbapi.Error
            raise sa.exc.DBAPIError.instance(None, None, error, base, dialect=dialect) from None
        return found

    def _parameters(self, rows: Sequence[Row]) -> list[Any]:
        values, width = list(chain.from_iterable(rows)), len(self._columns)
        for index in self._text_indexes:
            values[index::width] = map(Text.storable, values[index::width])
        return values

    def _render(self, dialect: sa.Dialect, row_count: int) -> str:
        if dialect.name == "sqlite":
            rows, locked, new_ids = [", ".join("?" * len(self._columns))] * row_count, "", ""
        else:
            numbers, types = count(1), [column.type.compile(dialect) for column in self._columns]
            rows = [", ".join(f"${next(numbers)}::{name}" for name in types) for _ in range(row_count)]
            locked, new_ids = "FOR NO KEY UPDATE", "RETURNING id"
        return self._sql.format(rows=f"VALUES ({'), ('.join(rows)})", locked=locked, new_ids=new_ids)


def _cursor(connection: sa.Connection) -> Any:
    """Return the driver's cursor for this connection, which is made once."""
    if (cursor := connection.info.get(_CURSOR)) is None:
        driver: Any = connection.connection.dbapi_connection
        if connection.dialect.name == "sqlite":
            cursor = driver.cursor()
        else:
            from psycopg import RawCursor
            from psycopg.types.numeric import Int8BinaryDumper

            cursor = RawCursor(driver)
            # By default an integer's type depends on its size, and each mix of types is prepared separately.
            cursor.adapters.register_dumper(int, Int8BinaryDumper)
        connection.info[_CURSOR] = cursor
    return cursor
