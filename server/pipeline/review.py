"""The timer that judges devices without a frame: silence, a limit's delay, and a store just upgraded."""

from collections.abc import Iterator
from contextlib import suppress

import sqlalchemy as sa

from server.background.chore import Faults
from server.base import clock
from server.base.errors import NotFound
from server.fleet.changing import changing_device
from server.pipeline.merging import absorb_placeholder
from server.store import Store
from server.store.tables import devices

_BATCH = 25


def review_due(store: Store) -> Iterator[None]:
    """Every replica may run it, since each device is judged under its lock."""
    due = sa.select(devices.c.id).where(devices.c.review_at <= clock.now()).order_by(devices.c.id)
    with store.read() as connection:
        # Sorted here, since the database would rather walk every device in order than use the index.
        waiting = sorted(connection.scalars(due.order_by(None)))

    def review(device_ids: list[str]) -> None:
        with store.write() as connection:
            for device_id in connection.scalars(due.where(devices.c.id.in_(device_ids))).all():
                with (
                    suppress(NotFound),
                    changing_device(connection, device_id, is_review=True, create=False) as device,
                ):
                    absorb_placeholder(connection, device)

    with Faults() as faults:
        for first in range(0, len(waiting), _BATCH):
            batch, together = waiting[first : first + _BATCH], Faults()
            with together.of(batch[0]):
                review(batch)
            for device_id in batch if together.devices else ():
                with faults.of(device_id):
                    review([device_id])
            yield


def has_unjudged(store: Store) -> bool:
    with store.read() as connection:
        return connection.scalar(sa.select(devices.c.id).where(devices.c.review_at == 0).limit(1)) is not None
