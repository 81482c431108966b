"""Reading and writing downlinks. Change a downlink only while its device is locked."""

from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.base.errors import NotFound
from server.model.downlink import IN_FLIGHT, OPEN, Downlink, DownlinkState
from server.model.position import Position
from server.store.statements import insert_numbered, page_of
from server.store.tables import MAX_ROW_ID, downlinks

_UPDATE = sa.update(downlinks).where(downlinks.c.id == sa.bindparam("entry"))
_OPEN = (
    sa.select(downlinks)
    .where(downlinks.c.device == sa.bindparam("device"), downlinks.c.state.in_(OPEN))
    .order_by(downlinks.c.id)
)
_KEYS = sa.select(downlinks.c.device, downlinks.c.id)
#: Only a LoRaWAN packet has a port. A wired device's command has none.
_IS_RADIO = downlinks.c.f_port.is_not(None)
_IS_DUE = downlinks.c.due_at <= sa.bindparam("now")
# Background jobs run these statements several times a second, so they are built only once.
_DUE_ON_NETWORK = _KEYS.where(
    _IS_DUE, _IS_RADIO, sa.func.coalesce(downlinks.c.via, "").not_in(sa.bindparam("busy", expanding=True))
).order_by(downlinks.c.due_at)
_ON_LINK = _KEYS.where(~_IS_RADIO, downlinks.c.via == sa.bindparam("link"))
_DUE_ON_LINK = _ON_LINK.where(_IS_DUE)
_OVERDUE = _KEYS.where(downlinks.c.expires_at <= sa.bindparam("now")).order_by(downlinks.c.expires_at)


class DownlinkKey(NamedTuple):
    """Names a downlink whose device is not locked yet. It must be read again under the lock."""

    device: str
    id: int


def insert_downlink(connection: sa.Connection, entry: Downlink) -> None:
    insert_numbered(connection, downlinks, entry)


def save_downlink(connection: sa.Connection, entry: Downlink) -> None:
    """Save the downlink. If it no longer blocks the device's next downlink, release that one."""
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
    """Make the device's first waiting downlink due, unless another one is in flight."""
    entries = [entry for entry in open_downlinks(connection, device_id) if entry.blocks_next]
    if entries and entries[0].due_at is None and all(entry.state == "waiting" for entry in entries):
        connection.execute(_UPDATE, {"entry": entries[0].id, "due_at": clock.now()})


def retry_unsent(connection: sa.Connection, device_id: str) -> None:
    """Make the device's waiting downlinks due at once, unless a call for them has been made."""
    unsent = sa.update(downlinks).filter_by(device=device_id, state="waiting", attempts=0)
    connection.execute(unsent.values(due_at=clock.now()))


def cancel_open_downlinks(connection: sa.Connection, device_id: str, reason: str, by: str) -> None:
    for entry in open_downlinks(connection, device_id):
        entry.cancel(reason, by)
        _update(connection, entry)


def find_downlink(connection: sa.Connection, device_id: str, entry_id: int) -> Downlink:
    entry = _latest(connection, device_id, downlinks.c.id == entry_id) if entry_id <= MAX_ROW_ID else None
    if entry is None:
        raise NotFound(f"device {device_id} has no downlink {entry_id}")
    return entry


def latest_downlink(connection: sa.Connection, device_id: str) -> Downlink | None:
    return _latest(connection, device_id)


def latest_with_reference(connection: sa.Connection, device_id: str, reference: str) -> Downlink | None:
    """Return the newest downlink that the network server knows by this reference."""
    return _latest(connection, device_id, downlinks.c.reference == reference)


def _latest(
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
    return _latest(connection, device_id, downlinks.c.transaction_id == transaction_id, created_before)


def open_downlinks(connection: sa.Connection, device_id: str) -> list[Downlink]:
    return [Downlink(**row) for row in connection.execute(_OPEN, {"device": device_id}).mappings()]


def list_downlinks(
    connection: sa.Connection, device_id: str, after: int, limit: int, newest_first: bool = False
) -> list[Downlink]:
    query = page_of(downlinks, after, limit, newest_first).where(downlinks.c.device == device_id)
    return [Downlink(**row) for row in connection.execute(query).mappings()]


def due_on_networks(
    connection: sa.Connection, busy_servers: Collection[str], limit: int
) -> list[DownlinkKey]:
    """Return the LoRaWAN downlinks that are due, the oldest first, except those for the busy servers."""
    return _keys(connection, _DUE_ON_NETWORK.limit(limit), now=clock.now(), busy=list(busy_servers))


def due_on_link(connection: sa.Connection, link: str, except_reason: str | None) -> list[DownlinkKey]:
    """Return the link's commands that are due, except those that already wait for the given reason."""
    query = _DUE_ON_LINK.where(downlinks.c.reason != except_reason) if except_reason else _DUE_ON_LINK
    return _keys(connection, query, link=link, now=clock.now())


def in_flight_on_link(connection: sa.Connection, link: str) -> list[DownlinkKey]:
    # Every open downlink has an expiry time. Saying so lets the database use the index on that column.
    query = _ON_LINK.where(downlinks.c.expires_at.is_not(None), downlinks.c.state.in_(IN_FLIGHT))
    return _keys(connection, query, link=link)


def overdue_downlinks(connection: sa.Connection, as_of: int) -> list[DownlinkKey]:
    return _keys(connection, _OVERDUE, now=as_of)


def _keys(connection: sa.Connection, query: sa.Executable, **parameters: object) -> list[DownlinkKey]:
    return [DownlinkKey(*row) for row in connection.execute(query, parameters)]


def make_waiting_due(connection: sa.Connection, include_interrupted: bool) -> None:
    """Make the LoRaWAN downlinks due that wait for a route, and optionally those of an interrupted call."""
    chosen: sa.ColumnElement[bool] = downlinks.c.due_at.is_(None)
    if include_interrupted:
        chosen |= downlinks.c.early_reports.is_not(None)
    waiting = sa.update(downlinks).where(downlinks.c.state == "waiting", _IS_RADIO)
    connection.execute(waiting.where(chosen).values(due_at=clock.now()))
