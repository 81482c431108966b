"""The table of users. A removed user keeps a row, without a password."""

from typing import Any, NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.model.scopes import UserScope
from server.store.statements import insert_row
from server.store.tables import users

_ACTIVE = users.c.removed_at.is_(None)


class StoredUser(NamedTuple):
    id: int
    name: str
    #: The form of the name by which names are compared.
    key: str
    scope: UserScope
    password_hash: str | None
    #: For a user of single sign-on, the provider and its ID for the person.
    subject: str | None
    created_at: int
    signed_in_at: int | None
    removed_at: int | None


def user_by_id(connection: sa.Connection, user_id: int) -> StoredUser | None:
    return _newest(connection, _ACTIVE, users.c.id == user_id)


def user_by_key(connection: sa.Connection, key: str, *, or_removed: bool = False) -> StoredUser | None:
    return _newest(connection, sa.true() if or_removed else _ACTIVE, users.c.key == key)


def user_by_subject(connection: sa.Connection, subject: str) -> StoredUser | None:
    """Return the person's user, even a removed one."""
    return _newest(connection, users.c.subject == subject)


def list_users(connection: sa.Connection) -> list[StoredUser]:
    rows = connection.execute(sa.select(users).where(_ACTIVE))
    return sorted((StoredUser(*row) for row in rows), key=lambda user: user.key)


def has_passwords(connection: sa.Connection) -> bool:
    """Return whether anyone can sign in with a password."""
    return _newest(connection, users.c.password_hash.is_not(None)) is not None


def insert_user(
    connection: sa.Connection,
    name: str,
    key: str,
    scope: UserScope,
    *,
    password_hash: str | None = None,
    subject: str | None = None,
) -> StoredUser:
    user = StoredUser(0, name, key, scope, password_hash, subject, clock.now(), None, None)
    row = {column: value for column, value in user._asdict().items() if column != "id"}
    return user._replace(id=insert_row(connection, users, row))


def update_user(connection: sa.Connection, user: StoredUser, **changes: Any) -> StoredUser:
    connection.execute(sa.update(users).filter_by(id=user.id).values(changes))
    return user._replace(**changes)


def _newest(connection: sa.Connection, *filters: sa.ColumnElement[bool]) -> StoredUser | None:
    row = connection.execute(sa.select(users).where(*filters).order_by(users.c.id.desc()).limit(1)).first()
    return StoredUser(*row) if row else None
