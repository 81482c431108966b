"""Closing entries that have had their time."""

from collections.abc import Iterator

import sqlalchemy as sa

from server.base import clock
from server.base.periodic import DeviceFaults
from server.devices.changes import changing_downlink
from server.store import Store
from server.store.tables import downlinks

_OVERDUE = (
    sa.select(downlinks.c.device, downlinks.c.id)
    .where(downlinks.c.expires_at <= sa.bindparam("now"))
    .order_by(downlinks.c.expires_at)
)


def expire_overdue(store: Store) -> Iterator[None]:
    with store.read() as connection:
        found = connection.execute(_OVERDUE, {"now": clock.now()}).all()
    with DeviceFaults() as faults:
        for device_id, entry_id in found:
            with faults.of(device_id), changing_downlink(store, device_id, entry_id) as (_, _, entry):
                if entry.expires_at is not None and entry.expires_at <= clock.now():
                    cause = (
                        "the device did not confirm it"
                        if entry.awaits_answer
                        else "no transmission was reported"
                    )
                    entry.move("expired", f"{cause} in time; it was {entry.state}: {entry.reason}")
            yield
