"""Closing entries that have had their time."""

from collections.abc import Iterator

import sqlalchemy as sa

from server.background.chore import Faults
from server.base import clock
from server.fleet.changing import changing_known_device
from server.ledger.entries import find_entry, save_entry
from server.store import Store
from server.store.tables import downlinks


def expire_overdue(store: Store) -> Iterator[None]:
    overdue = sa.select(downlinks.c.device, downlinks.c.id).where(downlinks.c.expires_at <= clock.now())
    with store.read() as connection:
        found = connection.execute(overdue.order_by(downlinks.c.expires_at)).all()
    with Faults() as faults:
        for device_id, entry_id in found:
            with faults.of(device_id), changing_known_device(store, device_id) as (connection, _):
                entry = find_entry(connection, device_id, entry_id)
                if entry.expires_at is not None and entry.expires_at <= clock.now():
                    cause = (
                        "the device did not confirm it"
                        if entry.awaits_answer
                        else "no transmission was reported"
                    )
                    entry.move("expired", f"{cause} in time; it was {entry.state}: {entry.reason}")
                    save_entry(connection, entry)
            yield
