"""Marking all of a link's devices as stale."""

from collections.abc import Collection

import sqlalchemy as sa

from server.conditions.silence import note_stale
from server.devices.changes import changing_device
from server.history.states.sightings import note_lost
from server.store import Store
from server.store.tables import devices


def mark_stale(connection: sa.Connection, link: str, reason: str, noticed: int | None = None) -> None:
    """`noticed` is when we stopped looking, if that is known."""
    on_link = sa.select(devices.c.id).where(devices.c.link["name"].as_string() == link)
    for device_id in connection.scalars(on_link.order_by(devices.c.id)).all():
        with changing_device(connection, device_id, create=False) as device:
            note_lost(connection, device, noticed)
            note_stale(device, reason, is_our_doing=True)


def mark_orphans(store: Store, configured: Collection[str]) -> None:
    """A link that was taken out after a crash has left its devices looking well."""
    name = devices.c.link["name"].as_string()
    with store.read() as connection:
        answering = sa.select(name).where(devices.c.link.is_not(None), devices.c.stale.is_(None)).distinct()
        links = set(connection.scalars(answering)) - set(configured)
    for link in links:
        if store.claims.hold(f"link {link}"):  # Or else another replica runs it.
            try:
                with store.write() as connection:
                    mark_stale(connection, link, "its link is not configured")
            finally:
                store.claims.release(f"link {link}")
