"""The table of wall views. It holds only the digests of their links."""

from typing import NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.store.statements import insert_row
from server.store.tables import walls


class StoredWall(NamedTuple):
    id: int
    name: str
    view: str
    tag: str | None
    link_digest: str
    created_at: int
    opened_at: int | None


def find_wall(connection: sa.Connection, **columns: int | str) -> StoredWall | None:
    """Return the wall view that has these values."""
    row = connection.execute(sa.select(walls).filter_by(**columns)).first()
    return StoredWall(*row) if row else None


def list_walls(connection: sa.Connection) -> list[StoredWall]:
    return [StoredWall(*row) for row in connection.execute(sa.select(walls).order_by(walls.c.id))]


def insert_wall(
    connection: sa.Connection, name: str, view: str, tag: str | None, link_digest: str
) -> StoredWall:
    now = clock.now()
    row = {"name": name, "view": view, "tag": tag, "link_digest": link_digest, "created_at": now}
    return StoredWall(insert_row(connection, walls, row), name, view, tag, link_digest, now, None)


def mark_opened(connection: sa.Connection, wall_id: int) -> None:
    connection.execute(sa.update(walls).filter_by(id=wall_id).values(opened_at=clock.now()))


def delete_wall(connection: sa.Connection, wall_id: int) -> None:
    connection.execute(sa.delete(walls).filter_by(id=wall_id))
