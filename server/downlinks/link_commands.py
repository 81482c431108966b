"""Handing the downlinks of wired devices to their link, and recording the outcomes that the link reports."""

from collections.abc import Iterator

import sqlalchemy as sa

from integrations.bridge.host import Link, Order, Outcome
from server.base import clock
from server.base.periodic import DeviceFaults
from server.devices.changes import changing_device, changing_downlink
from server.model.device import Device
from server.model.downlink import Downlink
from server.store import Store
from server.store.downlinks import (
    due_on_link,
    find_downlink,
    in_flight_on_link,
    open_downlinks,
    save_downlink,
)

#: The link enforces the deadline. This extra time only closes a downlink whose link never reports.
_OUTCOME_GRACE = 5 * clock.MINUTE
_LINK_DOWN = "the link is not connected"


def submit_due_orders(store: Store, link: Link) -> Iterator[None]:
    """Hand each due downlink to the link, or record on it that the link is down. Yield after each."""
    is_connected = link.status()["state"] == "connected"
    with store.read() as connection:
        due = due_on_link(connection, link.name, except_reason=None if is_connected else _LINK_DOWN)
    with DeviceFaults() as faults:
        for device_id, entry_id in due:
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
    # The link gets the command only after the commit, so that a crash cannot make us send it twice.
    if order:
        link.submit(order)


def note_outcome(connection: sa.Connection, device: Device, outcome: Outcome) -> None:
    """Record a command's outcome.

    The device's own answer also overrides a downlink that is already closed.
    """
    entry = find_downlink(connection, device.id, outcome.order)
    if entry.is_open or outcome.state in ("applied", "rejected"):
        entry.move(outcome.state, outcome.reason)
    else:
        entry.note(outcome.reason)
    entry.reply = outcome.reply
    save_downlink(connection, entry)
    if outcome.state == "applied":
        # The later commands have only waited for their turn, so each gets its full lifetime again.
        for waiting in open_downlinks(connection, device.id):
            waiting.expires_at = max(waiting.expires_at or 0, clock.now() + waiting.lifetime)
            save_downlink(connection, waiting)


def close_unsettled(connection: sa.Connection, link: str) -> None:
    """Fail the downlinks that were still in flight when the link's previous owner stopped."""
    for device_id, entry_id in in_flight_on_link(connection, link):
        with changing_device(connection, device_id):
            entry = find_downlink(connection, device_id, entry_id)
            entry.move(
                "failed", "the service stopped before the device answered; it may or may not have acted"
            )
            save_downlink(connection, entry)


def _order(device: Device, entry: Downlink) -> Order:
    """Mark the downlink as queued, and return it in the form that the link takes."""
    assert device.link is not None
    assert entry.expires_at is not None
    deadline = entry.expires_at
    entry.attempts += 1
    entry.expires_at += _OUTCOME_GRACE
    entry.move("queued", f"handed to the link {entry.via}")
    return Order(
        entry.id, device.link["id"], device.link["parent"], entry.asked[0], clock.to_datetime(deadline)
    )
