"""Statements that run for every frame.

On SQLite, SQLAlchemy takes several times as long as the query. These are compiled by it once, and then go
straight to the driver with its conversions.
"""

import sqlite3
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, cast

import sqlalchemy as sa

_Convert = Callable[[Any], Any] | None


class _Compiled(NamedTuple):
    sql: str
    parameters: Sequence[tuple[str, _Convert]]
    columns: Sequence[_Convert]


class Prepared:
    """Each value is a named parameter. Every call gives the same names."""

    def __init__(self, statement: sa.Select[Any] | sa.Insert | sa.Update) -> None:
        self._statement = statement
        self._compiled: _Compiled | None = None

    def rows(self, connection: sa.Connection, values: Mapping[str, Any]) -> Sequence[Sequence[Any]]:
        if connection.dialect.name != "sqlite":
            return connection.execute(self._statement, values).all()
        found, columns = self._execute(connection, values)
        return [
            [convert(value) if convert else value for convert, value in zip(columns, row, strict=True)]
            for row in found.fetchall()
        ]

    def run(self, connection: sa.Connection, *value_sets: Mapping[str, Any]) -> None:
        if connection.dialect.name == "sqlite":
            for values in value_sets:
                self._execute(connection, values)
        elif value_sets:
            connection.execute(self._statement, value_sets)

    def insert_numbered(self, connection: sa.Connection, record: Any) -> None:
        """Store a dataclass that mirrors its table, and give it the row's `id`."""
        values = dict(vars(record))
        del values["id"]
        if connection.dialect.name != "sqlite":
            record.id = cast(Any, connection.execute(self._statement, values).inserted_primary_key)[0]
        else:
            record.id = self._execute(connection, values)[0].lastrowid

    def _execute(
        self, connection: sa.Connection, values: Mapping[str, Any]
    ) -> tuple[sqlite3.Cursor, Sequence[_Convert]]:
        if self._compiled is None:
            self._compiled = self._compile(connection.dialect, list(values))
        sql, parameters, columns = self._compiled
        driver = cast(sqlite3.Connection, connection.connection.dbapi_connection)
        given = [convert(values[name]) if convert else values[name] for name, convert in parameters]
        return driver.execute(sql, given), columns

    def _compile(self, dialect: sa.Dialect, names: list[str]) -> _Compiled:
        compiled = self._statement.compile(dialect=dialect, column_keys=names)
        parameters = [
            (name, compiled.binds[name].type.dialect_impl(dialect).bind_processor(dialect))
            for name in compiled.positiontup or ()
        ]
        selected = self._statement.selected_columns if isinstance(self._statement, sa.Select) else ()
        columns = [column.type.dialect_impl(dialect).result_processor(dialect, None) for column in selected]
        return _Compiled(compiled.string, parameters, columns)
