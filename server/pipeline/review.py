"""The timer that judges devices without a frame: silence, a limit's delay, and a store just upgraded."""

from collections.abc import Iterator
from contextlib import suppress

import sqlalchemy as sa

from server.background.chore import each_alone
from server.base import clock
from server.base.errors import NotFound
from server.fleet.changing import changing_device
from server.pipeline.merging import absorb_placeholder
from server.store import Store
from server.store.tables import devices

_BATCH = 25


def review_due(store: Store) -> Iterator[None]:
    """Every replica may run it, since each device is judged under its lock."""
    due = sa.select(devices.c.id).where(devices.c.review_at <= clock.now())
    with store.read() as connection:
        waiting = sorted(connection.scalars(due))

    def review(device_ids: list[str]) -> None:
        with store.write() as connection:
            for device_id in connection.scalars(
                due.where(devices.c.id.in_(device_ids)).order_by(devices.c.id)
            ).all():
                with (
                    suppress(NotFound),
                    changing_device(connection, device_id, is_review=True, create=False) as device,
                ):
                    absorb_placeholder(connection, device)
        store.stand_back()

    yield from each_alone(waiting, review, _BATCH)


def has_unjudged(store: Store) -> bool:
    with store.read() as connection:
        return connection.scalar(sa.select(devices.c.id).where(devices.c.review_at == 0).limit(1)) is not None
