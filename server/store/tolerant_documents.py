"""JSON columns in which one damaged value does not make a whole query fail.

This matters only on SQLite. PostgreSQL stores only valid JSON, and its driver parses it.
"""

import logging
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from server.store.documents import load_json

log = logging.getLogger(__name__)


class TolerantDocument(sa.TypeDecorator[Any]):
    """A damaged value is read as the JSON `if_damaged`, or as plain text if that is None."""

    impl = sa.JSON(none_as_null=True)
    cache_ok = True

    def __init__(self, if_damaged: str | None) -> None:
        super().__init__()
        self.if_damaged = if_damaged

    def result_processor(self, dialect: sa.Dialect, coltype: Any) -> Callable[[Any], Any] | None:
        return self._parse if dialect.name == "sqlite" else None

    def _parse(self, value: Any) -> Any:
        if not isinstance(value, str | bytes):  # SQLite stores a document that is a number as that number.
            return value
        try:
            return load_json(value)
        except ValueError:
            if self.if_damaged is None:
                return str(value)
            _log_once(hash(value))
            return load_json(self.if_damaged)


@lru_cache(1000)
def _log_once(_: int) -> None:
    log.error("a record in the store is damaged, and a part of it is read as empty. Run `fieldcodec verify`")


def readable(column: sa.Column[Any]) -> sa.ColumnElement[Any]:
    """Return the document for SQL that looks into it. It is null if it is damaged."""
    return _Readable(column)


class _Readable(FunctionElement[Any]):
    type = sa.JSON()
    inherit_cache = True


@compiles(_Readable)
def _render(element: _Readable, compiler: SQLCompiler, **options: Any) -> str:
    column = compiler.process(element.clauses, **options)
    return (
        f"CASE WHEN json_valid({column}) THEN {column} END" if compiler.dialect.name == "sqlite" else column
    )
