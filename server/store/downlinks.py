"""The ledger's entries. Change one only while its device is locked."""

import sqlalchemy as sa

from server.base import clock
from server.base.errors import NotFound
from server.model.downlink import OPEN, Downlink, DownlinkState
from server.model.position import Position
from server.store.statements import insert_numbered, page_of
from server.store.tables import MAX_ROW_ID, downlinks

_UPDATE = sa.update(downlinks).where(downlinks.c.id == sa.bindparam("entry"))
_OPEN = (
    sa.select(downlinks)
    .where(downlinks.c.device == sa.bindparam("device"), downlinks.c.state.in_(OPEN))
    .order_by(downlinks.c.id)
)


def insert_downlink(connection: sa.Connection, entry: Downlink) -> None:
    insert_numbered(connection, downlinks, entry)


def save_downlink(connection: sa.Connection, entry: Downlink) -> None:
    _update(connection, entry)
    if entry.blocks_next:
        return
    if entry.f_port is None and entry.state != "applied":
        # A wired device's commands can depend on one another, as in permit, write and save.
        for later in open_downlinks(connection, entry.device):
            if later.created_at == entry.created_at and later.id > entry.id and later.state == "waiting":
                ending: DownlinkState = "expired" if entry.state == "expired" else "cancelled"
                later.move(
                    ending, f"not sent, because downlink {entry.id} of the same request is {entry.state}"
                )
                _update(connection, later)
    release_next(connection, entry.device)


def _update(connection: sa.Connection, entry: Downlink) -> None:
    values = dict(vars(entry))
    connection.execute(_UPDATE, {"entry": values.pop("id"), **values})


def release_next(connection: sa.Connection, device_id: str) -> None:
    """Let delivery look at the device's first entry, unless one is in flight."""
    entries = [entry for entry in open_downlinks(connection, device_id) if entry.blocks_next]
    if entries and entries[0].due_at is None and all(entry.state == "waiting" for entry in entries):
        connection.execute(_UPDATE, {"entry": entries[0].id, "due_at": clock.now()})


def cancel_open_downlinks(connection: sa.Connection, device_id: str, reason: str, by: str) -> None:
    for entry in open_downlinks(connection, device_id):
        entry.cancel(reason, by)
        _update(connection, entry)


def find_downlink(connection: sa.Connection, device_id: str, entry_id: int) -> Downlink:
    entry = (
        latest_downlink(connection, device_id, downlinks.c.id == entry_id) if entry_id <= MAX_ROW_ID else None
    )
    if entry is None:
        raise NotFound(f"device {device_id} has no downlink {entry_id}")
    return entry


def latest_downlink(
    connection: sa.Connection, device_id: str, *conditions: sa.ColumnElement[bool]
) -> Downlink | None:
    query = sa.select(downlinks).where(downlinks.c.device == device_id, *conditions)
    row = connection.execute(query.order_by(downlinks.c.id.desc()).limit(1)).first()
    return Downlink(*row) if row else None


def latest_with_transaction_id(
    connection: sa.Connection, device_id: str, transaction_id: int, before: Position
) -> Downlink | None:
    """Return the newest downlink with this transaction ID that was created before the position."""
    created_before = sa.tuple_(downlinks.c.after_time, downlinks.c.after_ordinal) < before.key
    return latest_downlink(
        connection, device_id, downlinks.c.transaction_id == transaction_id, created_before
    )


def open_downlinks(connection: sa.Connection, device_id: str) -> list[Downlink]:
    return [Downlink(**row) for row in connection.execute(_OPEN, {"device": device_id}).mappings()]


def list_downlinks(
    connection: sa.Connection, device_id: str, after: int, limit: int, newest_first: bool = False
) -> list[Downlink]:
    query = page_of(downlinks, after, limit, newest_first).where(downlinks.c.device == device_id)
    return [Downlink(**row) for row in connection.execute(query).mappings()]
