"""Statements that the modules for several tables share."""

from functools import cache
from typing import Any, cast

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite


def page_of(table: sa.Table, after: int, limit: int, newest_first: bool) -> sa.Select[Any]:
    """Return a query for the rows that follow the ID `after` in that order. With 0, it starts at the end."""
    query = sa.select(table).order_by(table.c.id.desc() if newest_first else table.c.id).limit(limit)
    return query.where(table.c.id < after if newest_first else table.c.id > after) if after else query


def insert_numbered(connection: sa.Connection, table: sa.Table, record: Any) -> None:
    """Insert a dataclass whose fields are the table's columns, and set its `id` to the new row's."""
    values = {name: value for name, value in vars(record).items() if name != "id"}
    record.id = insert_row(connection, table, values)


def insert_row(connection: sa.Connection, table: sa.Table, row: dict[str, Any]) -> int:
    """Insert a row, and return the ID that the database has given it."""
    return int(cast(Any, connection.execute(sa.insert(table), row).inserted_primary_key)[0])


def insert_if_absent(connection: sa.Connection, table: sa.Table, row: dict[str, Any]) -> bool:
    """Insert the row unless its key exists, and return whether it was inserted."""
    return connection.execute(_if_absent(connection.dialect.name, table), row).rowcount > 0


def insert_absent_values(connection: sa.Connection, column: sa.Column[Any], values: list[Any]) -> set[Any]:
    """Insert a row for each value that this unique column lacks, in their order. Return those values."""
    insert = _if_absent(connection.dialect.name, column.table)
    rows = [{column.name: value} for value in values]
    if connection.dialect.name == "postgresql":
        return set(connection.scalars(insert.returning(column), rows))
    present = set(connection.scalars(sa.select(column).where(column.in_(values))))
    connection.execute(insert, rows)
    return set(values) - present


def upsert(connection: sa.Connection, table: sa.Table, row: dict[str, Any]) -> None:
    """Insert the row, or update the row that has its key."""
    connection.execute(_upsert(connection.dialect.name, table, tuple(row)), row)


def delete_some(
    connection: sa.Connection, table: sa.Table, limit: int, *filters: sa.ColumnElement[bool]
) -> bool:
    """Delete up to `limit` matching rows, and return whether there may be more."""
    some = sa.select(*table.primary_key).where(*filters).limit(limit).correlate(None)
    return (
        connection.execute(sa.delete(table).where(sa.tuple_(*table.primary_key).in_(some))).rowcount == limit
    )


def reserve_id(connection: sa.Connection, table: sa.Table) -> int:
    """Take an ID from the table's sequence, so that no row has had it or will get it."""
    if connection.dialect.name == "sqlite":
        counting = "UPDATE sqlite_sequence SET seq = seq + 1 WHERE name = :name"
        connection.execute(sa.text(counting), {"name": table.name})
        taking = "SELECT seq FROM sqlite_sequence WHERE name = :name"
    else:
        taking = "SELECT nextval(pg_get_serial_sequence(:name, 'id'))"
    taken: int | None = connection.scalar(sa.text(taking), {"name": table.name})
    if taken is None:
        connection.execute(sa.text("INSERT INTO sqlite_sequence VALUES (:name, 1)"), {"name": table.name})
    return taken or 1


@cache
def _if_absent(dialect: str, table: sa.Table) -> sa.Insert:
    return _insert(dialect, table).on_conflict_do_nothing().execution_options(preserve_rowcount=True)


@cache
def _upsert(dialect: str, table: sa.Table, names: tuple[str, ...]) -> sa.Insert:
    insert = _insert(dialect, table)
    changes = {name: insert.excluded[name] for name in names if name not in table.primary_key.columns}
    return insert.on_conflict_do_update(index_elements=table.primary_key, set_=changes)


def _insert(dialect: str, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
    return sqlite.insert(table) if dialect == "sqlite" else postgresql.insert(table)
