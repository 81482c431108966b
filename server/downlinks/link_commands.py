"""The ledger's entries on their way to a link, and what comes back."""

from collections.abc import Iterator

import sqlalchemy as sa

from integrations.bridge.host import Link, Order, Outcome
from server.base import clock
from server.base.periodic import DeviceFaults
from server.devices.changes import changing_device, changing_downlink
from server.model.device import Device
from server.model.downlink import IN_FLIGHT, Downlink
from server.store import Store
from server.store.downlinks import find_downlink, open_downlinks, save_downlink
from server.store.tables import downlinks

#: The link itself keeps the deadline. This only closes an entry whose link never reports.
_OUTCOME_GRACE = 5 * clock.MINUTE
_LINK_DOWN = "the link is not connected"
_ON_LINK = sa.select(downlinks.c.device, downlinks.c.id).filter_by(via=sa.bindparam("link"), f_port=None)
_DUE = _ON_LINK.where(downlinks.c.due_at <= sa.bindparam("now"))
_DUE_AND_NOT_TOLD = _DUE.where(downlinks.c.reason != _LINK_DOWN)


def submit_due_orders(store: Store, link: Link) -> Iterator[None]:
    is_connected = link.status()["state"] == "connected"
    with store.read() as connection:
        due = _DUE if is_connected else _DUE_AND_NOT_TOLD
        found = connection.execute(due, {"link": link.name, "now": clock.now()}).all()
    with DeviceFaults() as faults:
        for device_id, entry_id in found:
            with faults.of(device_id):
                _submit(store, link, device_id, entry_id, is_connected)
            yield


def _submit(store: Store, link: Link, device_id: str, entry_id: int, is_connected: bool) -> None:
    order = None
    with changing_downlink(store, device_id, entry_id) as (_, device, entry):
        if entry.state == "waiting" and is_connected:
            order = _order(device, entry)
        elif entry.state == "waiting":
            entry.move("waiting", _LINK_DOWN)
    # Only once the hand-over is on disk, so that a crash cannot make us write twice.
    if order:
        link.submit(order)


def note_outcome(connection: sa.Connection, device: Device, outcome: Outcome) -> None:
    entry = find_downlink(connection, device.id, outcome.order)
    if entry.is_open or outcome.state in ("applied", "rejected"):
        entry.move(outcome.state, outcome.reason)
    else:
        entry.note(outcome.reason)
    entry.reply = outcome.reply
    save_downlink(connection, entry)
    if outcome.state == "applied":
        # Those behind it waited for the device, not for an outage.
        for waiting in open_downlinks(connection, device.id):
            waiting.expires_at = max(waiting.expires_at or 0, clock.now() + waiting.lifetime)
            save_downlink(connection, waiting)


def close_unsettled(connection: sa.Connection, link: str) -> None:
    """An earlier owner of the link left these."""
    left = _ON_LINK.where(downlinks.c.expires_at.is_not(None), downlinks.c.state.in_(IN_FLIGHT))
    for device_id, entry_id in connection.execute(left, {"link": link}).all():
        with changing_device(connection, device_id):
            entry = find_downlink(connection, device_id, entry_id)
            entry.move(
                "failed", "the service stopped before the device answered; it may or may not have acted"
            )
            save_downlink(connection, entry)


def _order(device: Device, entry: Downlink) -> Order:
    assert device.link is not None
    assert entry.expires_at is not None
    deadline = entry.expires_at
    entry.attempts += 1
    entry.expires_at += _OUTCOME_GRACE
    entry.move("queued", f"handed to the link {entry.via}")
    return Order(
        entry.id, device.link["id"], device.link["parent"], entry.asked[0], clock.to_datetime(deadline)
    )
