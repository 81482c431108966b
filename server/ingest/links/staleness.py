"""Marking all of a link's devices as stale."""

from collections.abc import Collection

import sqlalchemy as sa

from server.base import clock
from server.conditions.silence import note_stale
from server.devices.changes import changing_device
from server.history.states.contact import record_contact_lost
from server.store import Store
from server.store.devices import ids_on_link, links_with_answering_devices


def mark_link_stale(
    connection: sa.Connection, link: str, reason: str, time: int, has_just_stopped: bool = False
) -> None:
    """Mark all of the link's devices as stale. Unless it has just stopped, contact was lost before `time`."""
    for device_id in ids_on_link(connection, link):
        with changing_device(connection, device_id, create=False) as device:
            record_contact_lost(connection, device, time if has_just_stopped else None)
            note_stale(device, reason, time, is_our_doing=True)


def mark_orphans(store: Store, configured: Collection[str]) -> None:
    """Mark the devices of links that are no longer configured.

    If a link was removed after a crash, its devices would otherwise still look healthy.
    """
    with store.read() as connection:
        links = links_with_answering_devices(connection) - set(configured)
    for link in links:
        if store.claims.hold(f"link {link}"):  # If the claim is taken, another replica runs the link.
            try:
                with store.write() as connection:
                    mark_link_stale(connection, link, "its link is not configured", clock.now())
            finally:
                store.claims.release(f"link {link}")
