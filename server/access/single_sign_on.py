"""Signing in a person whom the company's provider has identified."""

from collections.abc import Iterator
from itertools import count

import sqlalchemy as sa

from integrations.oidc import Person
from server.access.names import key_of, lock_access, name_from, was_ever_used
from server.access.sign_ins import WHILE_IN_USE, Terms, start_sign_in
from server.access.users import mark_removed, set_scope
from server.base import clock
from server.base.errors import Refusal
from server.config.oidc import OidcSettings
from server.model.scopes import USER_SCOPES, UserScope
from server.store import Store, audit
from server.store.sign_ins import Holder
from server.store.users import StoredUser, insert_user, update_user, user_by_key, user_by_subject

_MAX_GROUPS_RECORDED = 50


class NotInAGroup(Refusal):
    """The person is in none of the groups that may use the service."""


def sign_in_person(store: Store, settings: OidcSettings, person: Person) -> str:
    """Return a new sign-in's secret. The user is added, changed or removed to agree with their groups."""
    scopes = [scope for group, scope in settings.groups.items() if group in person.groups]
    subject, name = f"{settings.issuer} {person.subject}", name_from(person.name)
    with store.write() as connection:
        lock_access(connection)
        known = user_by_subject(connection, subject)
        if scopes:
            user = _current_user(connection, known, subject, name, max(scopes, key=USER_SCOPES.index))
            update_user(connection, user, signed_in_at=clock.now())
            audit.record(connection, user.name, "sign_in.oidc", None, {})
            hours = settings.sign_in_hours
            terms = Terms(int(hours * clock.HOUR)) if hours else WHILE_IN_USE
            return start_sign_in(connection, Holder(user_id=user.id), terms)["token"]
        if known and not known.removed_at:
            mark_removed(connection, known, audit.SERVICE)
        details = {"name": name, "groups": person.groups[:_MAX_GROUPS_RECORDED]}
        audit.record(connection, audit.SERVICE, "sign_in.refuse", None, details)
    raise NotInAGroup(f"{name} is in none of the groups that may use this service; ask an administrator")


def _current_user(
    connection: sa.Connection, known: StoredUser | None, subject: str, name: str, scope: UserScope
) -> StoredUser:
    """Return the person's user with this scope. Only `subject` identifies a person, never a name."""
    if known and not known.removed_at:
        return known if known.scope == scope else set_scope(connection, known, scope, audit.SERVICE)
    # Someone who comes back gets their old name, unless it has been given to another user since.
    if known and user_by_key(connection, known.key, or_removed=True) == known:
        name = known.name
    else:
        name = next(free for free in _variants(name) if not was_ever_used(connection, free))
    audit.record(connection, audit.SERVICE, "user.add", None, {"name": name, "scope": scope})
    return insert_user(connection, name, key_of(name), scope, subject=subject)


def _variants(name: str) -> Iterator[str]:
    yield name
    yield f"{name} (SSO)"
    yield from (f"{name} (SSO {number})" for number in count(2))
