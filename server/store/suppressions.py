"""The stored shelves and maintenance windows."""

from collections.abc import Collection

import sqlalchemy as sa

from server.model.suppression import Suppression
from server.store.statements import insert_numbered
from server.store.tables import suppressions

_OPEN = ~suppressions.c.is_over


def insert_suppression(connection: sa.Connection, suppression: Suppression) -> None:
    """Store the suppression, and set its `id`."""
    insert_numbered(connection, suppressions, suppression)


def suppressions_for(connection: sa.Connection, device_ids: Collection[str]) -> list[Suppression]:
    """Return the suppressions of these devices, of all tags and of the service, including ended ones."""
    return _select(connection, suppressions.c.device.in_(device_ids) | suppressions.c.device.is_(None))


def open_suppressions(connection: sa.Connection, **columns: str | None) -> list[Suppression]:
    """Return the suppressions that have these values and whose end is not recorded, the oldest first."""
    return _select(connection, _OPEN, *(suppressions.c[name] == value for name, value in columns.items()))


def overdue_suppressions(connection: sa.Connection, now: int) -> list[Suppression]:
    """Return the suppressions whose time has passed, and whose end is not recorded."""
    return _select(connection, _OPEN, suppressions.c.until <= now)


def count_open_suppressions(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.count()).select_from(suppressions).where(_OPEN)) or 0


def close_suppression(connection: sa.Connection, suppression_id: int, until: int) -> Suppression | None:
    """Record the suppression's end and return it. Return None if another transaction was first."""
    update = sa.update(suppressions).where(suppressions.c.id == suppression_id, _OPEN)
    is_first = connection.execute(update.values(until=until, is_over=True)).rowcount > 0
    return _select(connection, suppressions.c.id == suppression_id)[0] if is_first else None


def ids_ended_before(connection: sa.Connection, time: int) -> list[int]:
    return list(connection.scalars(sa.select(suppressions.c.id).where(~_OPEN, suppressions.c.until < time)))


def delete_suppression(connection: sa.Connection, suppression_id: int) -> None:
    connection.execute(sa.delete(suppressions).filter_by(id=suppression_id))


def _select(connection: sa.Connection, *filters: sa.ColumnElement[bool]) -> list[Suppression]:
    query = sa.select(suppressions).where(*filters).order_by(suppressions.c.id)
    return [Suppression(*row) for row in connection.execute(query)]
