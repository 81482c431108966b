"""Starting and ending shelves and maintenance windows. `notices.py` applies them."""

from collections.abc import Iterator

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.base.errors import Conflict, Invalid
from server.conditions.acknowledgement import keep_note
from server.conditions.notices import follow_suppressions, inherit_suppressions
from server.model.condition import Condition
from server.model.device import Device
from server.model.suppression import Suppression
from server.store import Store, audit
from server.store.conditions import find_condition, set_shelved
from server.store.suppressions import (
    close_suppression,
    count_open_suppressions,
    insert_suppression,
    open_suppressions,
    overdue_suppressions,
    suppressions_for,
)
from server.store.system_conditions import changing_service

MAX_DAYS = 30
MAX_OPEN = 5000


def shelve(
    connection: sa.Connection, device: Device, condition: Condition, until: int, by: str, note: str | None
) -> Condition:
    """Shelve the alarm: this condition, and each later one with its key. It replaces an earlier shelf."""
    shelf = Suppression(0, condition.device, None, condition.key, clock.now(), until, note, by)
    for earlier in open_suppressions(connection, device=condition.device, key=condition.key):
        end(connection, earlier, by, "replaced by a new shelf")
    begin(connection, shelf, {"condition": condition.id, "message": condition.message})
    set_shelved(connection, condition, shelf.shelving())
    refresh_suppressions(connection, device)
    return find_condition(connection, condition.id)


def unshelve(
    connection: sa.Connection, device: Device, condition: Condition, by: str, note: str | None
) -> Condition:
    """End the shelf of the condition's alarm, if it has one."""
    shelves = open_suppressions(connection, device=condition.device, key=condition.key)
    if not any(shelf.until > clock.now() for shelf in shelves):
        keep_note(connection, condition, by, note)
    for shelf in shelves:
        end(connection, shelf, by, note)
    set_shelved(connection, condition, None)
    refresh_suppressions(connection, device)
    return find_condition(connection, condition.id)


def begin(connection: sa.Connection, suppression: Suppression, details: Json | None = None) -> None:
    """Check and store a new suppression, and record it in the audit trail."""
    if suppression.until <= suppression.start:
        raise Invalid(f"until: must be after the start, {clock.rfc3339(suppression.start)}")
    if suppression.until > suppression.start + MAX_DAYS * clock.DAY:
        raise Invalid(f"until: must be at most {MAX_DAYS} days after the start")
    if count_open_suppressions(connection) >= MAX_OPEN:
        raise Conflict(f"there can be at most {MAX_OPEN} shelves and maintenance windows at a time")
    insert_suppression(connection, suppression)
    action = "condition.shelve" if suppression.key else "maintenance.add"
    details = _details(suppression, suppression.note) | (details or {})
    audit.record(connection, suppression.set_by, action, suppression.device, details)


def end(connection: sa.Connection, suppression: Suppression, by: str, note: str | None = None) -> None:
    """End a suppression, and record that in the audit trail, unless another transaction has done so."""
    now = clock.now()
    if suppression.until <= now:
        by, note = audit.SERVICE, None  # It has ended by itself.
    if ended := close_suppression(connection, suppression.id, min(suppression.until, now)):
        action = "condition.unshelve" if ended.key else "maintenance.end"
        audit.record(connection, by, action, ended.device, _details(ended, note))


def end_suppressions_of(connection: sa.Connection, device: Device, by: str, note: str) -> None:
    """End the shelves and maintenance windows of a device that is being deleted."""
    for suppression in open_suppressions(connection, device=device.id):
        end(connection, suppression, by, note)


def refresh_suppressions(connection: sa.Connection, device: Device) -> None:
    """Apply a change of its suppressions to a locked device, or to the service's own conditions."""
    inherit_suppressions(device, suppressions_for(connection, [device.id]))
    follow_suppressions(connection, device)


def end_overdue_suppressions(store: Store) -> Iterator[None]:
    """Record the end of each suppression whose time has passed. Every replica runs this.

    A device's review tells of its conditions. The service's own have no review, so they are told of here.
    """
    with store.read() as connection:
        overdue = overdue_suppressions(connection, clock.now())
    for suppression in overdue:
        with store.write() as connection:
            if suppression.device or suppression.tag:
                end(connection, suppression, audit.SERVICE)
            else:
                with changing_service(connection) as service:
                    end(connection, suppression, audit.SERVICE)
                    refresh_suppressions(connection, service)
        yield


def _details(suppression: Suppression, note: str | None) -> Json:
    subject = (
        {"key": suppression.key}
        if suppression.key
        else {"maintenance": suppression.id, "tag": suppression.tag}
    )
    return subject | {
        "from": clock.rfc3339(suppression.start),
        "until": clock.rfc3339(suppression.until),
        "note": note,
    }
