"""Wall views. Each has a link that signs one browser in, read-only, until the wall view is revoked."""

import secrets
from typing import Literal, TypedDict

from pydantic import Field

from codec.validation import Strict
from server.access.names import Name, key_of, lock_access
from server.access.sign_ins import UNTIL_REVOKED, start_sign_in, wall_actor
from server.access.tokens import digest_of
from server.base import clock
from server.base.errors import Conflict, NotFound
from server.store import Store, audit
from server.store.sign_ins import Holder, delete_sign_ins_of
from server.store.walls import StoredWall, delete_wall, find_wall, insert_wall, list_walls, mark_opened

LINK_LIFETIME = 7 * clock.DAY


class NewWall(Strict):
    name: Name
    view: Literal["alarms", "machines"]
    tag: str | None = Field(None, min_length=1, max_length=300)


class WallView(TypedDict):
    name: str
    view: str
    tag: str | None
    created_at: str
    opened_at: str | None
    #: None once the link has been opened.
    link_expires_at: str | None


def describe_walls(store: Store) -> list[WallView]:
    with store.read() as connection:
        return [_view(wall) for wall in list_walls(connection)]


def create_wall(store: Store, new: NewWall, by: str) -> tuple[WallView, str]:
    """Create a wall view. Return it and its link's secret, which cannot be shown again."""
    secret = "fw_" + secrets.token_urlsafe(32)
    with store.write() as connection:
        lock_access(connection)
        if any(key_of(wall.name) == key_of(new.name) for wall in list_walls(connection)):
            raise Conflict(f"name: a wall view named {new.name!r} exists")
        wall = insert_wall(connection, new.name, new.view, new.tag, digest_of(secret))
        audit.record(connection, by, "wall.create", None, new.model_dump())
    return _view(wall), secret


def revoke_wall(store: Store, name: str, by: str) -> None:
    with store.write() as connection:
        lock_access(connection)
        if (wall := find_wall(connection, name=name)) is None:
            raise NotFound(f"there is no wall view named {name!r}")
        delete_sign_ins_of(connection, Holder(wall_id=wall.id))
        delete_wall(connection, wall.id)
        audit.record(connection, by, "wall.revoke", None, {"name": name})


def open_link(store: Store, secret: str) -> str | None:
    """Use a link up, and return its sign-in's secret. Return None if it is unknown, used or expired."""
    digest = digest_of(secret)
    with store.read() as connection:  # A stranger's guess must not take the write lock.
        if not _can_be_opened(find_wall(connection, link_digest=digest)):
            return None
    with store.write() as connection:
        lock_access(connection)
        if not (wall := find_wall(connection, link_digest=digest)) or not _can_be_opened(wall):
            return None
        mark_opened(connection, wall.id)
        audit.record(connection, wall_actor(wall), "sign_in.wall", None, {})
        return start_sign_in(connection, Holder(wall_id=wall.id), UNTIL_REVOKED)["token"]


def _can_be_opened(wall: StoredWall | None) -> bool:
    return wall is not None and not wall.opened_at and clock.now() < wall.created_at + LINK_LIFETIME


def _view(wall: StoredWall) -> WallView:
    return WallView(
        name=wall.name,
        view=wall.view,
        tag=wall.tag,
        created_at=clock.rfc3339(wall.created_at),
        opened_at=clock.rfc3339(wall.opened_at),
        link_expires_at=None if wall.opened_at else clock.rfc3339(wall.created_at + LINK_LIFETIME),
    )
