"""Users: adding, changing and removing them, and signing them in with a password."""

from typing import Literal, TypedDict

import sqlalchemy as sa

from codec.validation import Strict
from server.access.attempts import Client, check_password, forgive
from server.access.names import FIRST_TOKEN, Name, key_of, lock_access, non_user_with_name, rename_first_token
from server.access.passwords import NewPassword, hash_password, hashing_turn
from server.access.sign_ins import WHILE_IN_USE, SignedIn, start_sign_in
from server.base import clock
from server.base.errors import Conflict, Invalid, NotFound
from server.model.scopes import UserScope
from server.store import Store, audit
from server.store.sign_ins import Holder, delete_sign_ins_of
from server.store.users import StoredUser, insert_user, list_users, update_user, user_by_id, user_by_key


class NewUser(Strict):
    name: Name
    password: NewPassword
    scope: UserScope


class UserChange(Strict):
    scope: UserScope | None = None
    password: NewPassword | None = None


class UserView(TypedDict):
    name: str
    scope: UserScope
    signs_in_with: Literal["password", "oidc"]
    created_at: str
    signed_in_at: str | None


class LastAdministrator(Conflict):
    def __init__(self, user: StoredUser) -> None:
        super().__init__(f"{user.name!r} is the last administrator who has a password; add another first")


def describe_users(store: Store) -> list[UserView]:
    with store.read() as connection:
        return [_view(user) for user in list_users(connection)]


def add_user(store: Store, new: NewUser, by: str) -> UserView:
    name, password_hash = " ".join(new.name.split()), _hash(new.password)
    with store.write() as connection:
        lock_access(connection)
        if existing := user_by_key(connection, key_of(name)):
            raise Conflict(f"name: a user named {existing.name!r} exists")
        if key_of(name) == FIRST_TOKEN:
            rename_first_token(connection, by)
        if owner := non_user_with_name(connection, name):
            raise Conflict(f"name: the audit trail uses {name!r} for {owner}; choose another name")
        user = insert_user(connection, name, key_of(name), new.scope, password_hash=password_hash)
        forgive(connection, name)
        audit.record(connection, by, "user.add", None, {"name": name, "scope": new.scope})
    return _view(user)


def change_user(store: Store, name: str, change: UserChange, by: str, *, force: bool = False) -> UserView:
    """Change the scope, the password or both. `force` allows this to leave no administrator."""
    password_hash = change.password and _hash(change.password)
    with store.write() as connection:
        user = _lock_user(connection, name)
        if user.subject:
            raise Conflict(
                f"{user.name!r} uses single sign-on, so the provider has the password and the groups"
            )
        if change.scope and change.scope != user.scope:
            if not force:
                _keep_an_administrator(connection, user)
            user = set_scope(connection, user, change.scope, by)
        if password_hash:
            user = _set_password(connection, user, password_hash, by)
    return _view(user)


def remove_user(store: Store, name: str, by: str, *, force: bool = False) -> None:
    """Remove the user, and end their sign-ins. `force` allows this to leave no administrator."""
    with store.write() as connection:
        user = _lock_user(connection, name)
        if not force:
            _keep_an_administrator(connection, user)
        mark_removed(connection, user, by)


def change_own_password(store: Store, caller: SignedIn, old: str, new: str, client: Client) -> StoredUser:
    """Change the caller's password, and end their other sign-ins."""
    checked_user, password_hash = check_password(store, caller.name, old, client), _hash(new)
    with store.write() as connection:
        if (user := _if_unchanged(connection, checked_user)) is None:
            raise Invalid("old_password: this is not your current password")
        return _set_password(connection, user, password_hash, user.name, keep=caller.record.digest)


def sign_in_with_password(
    store: Store, name: str, password: str, client: Client
) -> tuple[StoredUser, str] | None:
    """Return the user and a new sign-in's secret, or None if the name or the password is wrong."""
    if (checked_user := check_password(store, name, password, client)) is None:
        return None
    with store.write() as connection:
        if (user := _if_unchanged(connection, checked_user)) is None:
            return None
        update_user(connection, user, signed_in_at=clock.now())
        audit.record(connection, user.name, "sign_in.password", None, {})
        return user, start_sign_in(connection, Holder(user_id=user.id), WHILE_IN_USE)["token"]


def set_scope(connection: sa.Connection, user: StoredUser, scope: UserScope, by: str) -> StoredUser:
    details = {"name": user.name, "scope": {"from": user.scope, "to": scope}}
    audit.record(connection, by, "user.change", None, details)
    return update_user(connection, user, scope=scope)


def mark_removed(connection: sa.Connection, user: StoredUser, by: str) -> None:
    delete_sign_ins_of(connection, Holder(user_id=user.id))
    update_user(connection, user, removed_at=clock.now(), password_hash=None)
    audit.record(connection, by, "user.remove", None, {"name": user.name})


def _set_password(
    connection: sa.Connection, user: StoredUser, password_hash: str, by: str, keep: str = ""
) -> StoredUser:
    """Set the password, and end the user's sign-ins except the one with the digest `keep`."""
    delete_sign_ins_of(connection, Holder(user_id=user.id), keep)
    forgive(connection, user.name)
    audit.record(connection, by, "user.password", None, {"name": user.name})
    return update_user(connection, user, password_hash=password_hash)


def _hash(password: str) -> str:
    with hashing_turn():
        return hash_password(password)


def _lock_user(connection: sa.Connection, name: str) -> StoredUser:
    lock_access(connection)
    if (user := user_by_key(connection, key_of(name))) is None:
        raise NotFound(f"there is no user named {name!r}")
    return user


def _if_unchanged(connection: sa.Connection, checked_user: StoredUser | None) -> StoredUser | None:
    """Lock and return the user, unless they were removed or got a new password while it was checked."""
    lock_access(connection)
    user = checked_user and user_by_id(connection, checked_user.id)
    return user if user and checked_user and user.password_hash == checked_user.password_hash else None


def _keep_an_administrator(connection: sa.Connection, leaving: StoredUser) -> None:
    """Raise if this is the only administrator who can sign in without a provider."""
    ids = [user.id for user in list_users(connection) if user.scope == "admin" and user.password_hash]
    if ids == [leaving.id]:
        raise LastAdministrator(leaving)


def _view(user: StoredUser) -> UserView:
    return UserView(
        name=user.name,
        scope=user.scope,
        signs_in_with="oidc" if user.subject else "password",
        created_at=clock.rfc3339(user.created_at),
        signed_in_at=clock.rfc3339(user.signed_in_at),
    )
