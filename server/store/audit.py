"""The audit trail: who changed what, and when. If it can be, an entry is written with its change."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, TypedDict

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.store.documents import dump_text
from server.store.prepared import PreparedStatement
from server.store.statements import page_of
from server.store.tables import audit

#: The actor of a change that the service made on its own.
SERVICE = "the service"
#: The actor of a change by a program that calls the Python functions and gives no name.
UNNAMED = "a program"

_ABOUT_ACCESS = ("token.", "user.", "wall.", "sign_in.")
_INSERT = PreparedStatement.insert(
    [audit.c[name] for name in ("time", "actor", "action", "device", "details", "address")]
)
_client_address: ContextVar[str | None] = ContextVar("client_address", default=None)


class AuditEntry(TypedDict):
    """An entry of the audit trail, as the API shows it."""

    id: int
    #: As RFC 3339 text.
    time: str
    by: str
    #: The client's IP address, if the change was made through the API.
    address: str | None
    action: str
    device: str | None
    details: Json


class AuditFilter(NamedTuple):
    """Which entries to list. A field that is None matches every entry."""

    #: Whether to include the entries about tokens, users, wall views and sign-ins.
    with_access: bool
    #: The entries of any of these actors match.
    by: set[str] | None = None
    device_id: str | None = None
    start: int | None = None
    end: int | None = None


@contextmanager
def requested_from(address: str | None) -> Iterator[None]:
    """Give the client's address to the entries that this thread records in the block."""
    token = _client_address.set(address)
    try:
        yield
    finally:
        _client_address.reset(token)


def record(connection: sa.Connection, by: str, action: str, device_id: str | None, details: Json) -> None:
    """Add an entry to the audit trail."""
    address = None if by == SERVICE else _client_address.get()
    entry = (clock.now(), by, action, device_id, dump_text(details), address)
    _INSERT.run(connection, [entry])


def differences(before: Json, after: Json) -> Json:
    """Return each key whose value has changed, with the old value as `from` and the new one as `to`."""
    keys = dict.fromkeys([*before, *after])
    return {
        key: {"from": before.get(key), "to": after.get(key)}
        for key in keys
        if before.get(key) != after.get(key)
    }


def list_audit(
    connection: sa.Connection, wanted: AuditFilter, after: int, limit: int, newest_first: bool
) -> list[AuditEntry]:
    """Return a page of the entries that match the filter, starting after the ID `after`."""
    query = page_of(audit, after, limit, newest_first)
    if not wanted.with_access:
        query = query.where(*(~audit.c.action.startswith(subject) for subject in _ABOUT_ACCESS))
    if wanted.start is not None:
        query = query.where(audit.c.time >= wanted.start)
    if wanted.end is not None:
        query = query.where(audit.c.time < wanted.end)
    if wanted.by:
        query = query.where(audit.c.actor.in_(wanted.by))
    if wanted.device_id:
        query = query.where(audit.c.device == wanted.device_id)
    return [
        AuditEntry(
            id=row.id,
            time=clock.rfc3339(row.time),
            by=row.actor,
            address=row.address,
            action=row.action,
            device=row.device,
            details=row.details,
        )
        for row in connection.execute(query)
    ]
