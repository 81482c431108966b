"""The timer that judges devices without a frame: silence, a limit's delay, and a store just upgraded."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import sqlalchemy as sa

from server.base import clock
from server.base.errors import NotFound
from server.base.periodic import DeviceFaults
from server.devices.changes import DeviceBatch
from server.devices.merging import absorb_placeholder
from server.store import Store
from server.store.tables import devices

_BATCH = 25


def review_due(store: Store) -> Iterator[None]:
    """Every replica runs it, and passes over the devices that another has locked."""
    is_due = devices.c.review_at <= clock.now()
    with store.read() as connection:
        # Sorted here, since the database would rather walk every device in order than use the index.
        waiting = sorted(connection.scalars(sa.select(devices.c.id).where(is_due)))

    def review(device_ids: Sequence[str]) -> Iterator[None]:
        free = sa.select(devices.c.id).where(is_due, devices.c.id.in_(device_ids)).order_by(devices.c.id)
        with store.write() as connection:
            taken = connection.scalars(free.with_for_update(key_share=True, skip_locked=True)).all()
            batch = DeviceBatch(connection)
            batch.lock(taken)
            for device_id in taken:
                with suppress(NotFound):  # It was merged into a device before it.
                    device = batch.open(device_id)
                    absorb_placeholder(batch, device)
                    batch.evaluate(device, is_review=True)
            batch.save()
        yield

    with DeviceFaults() as faults:
        for first in range(0, len(waiting), _BATCH):
            yield from faults.together(waiting[first : first + _BATCH], review)


def has_unevaluated(store: Store) -> bool:
    with store.read() as connection:
        return connection.scalar(sa.select(devices.c.id).where(devices.c.review_at == 0).limit(1)) is not None
