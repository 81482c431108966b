"""Deleting old records, a batch at a time. `history/retention.py` decides when."""

from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.model.device import Device
from server.store.histories import mark_pruned
from server.store.statements import delete_some
from server.store.summaries import SPANS
from server.store.tables import (
    devices,
    events,
    histories,
    idempotency_keys,
    joins,
    outbox,
    samples,
    set_aside,
    state_days,
    summaries,
)


class Expiry(NamedTuple):
    #: An event has expired if it both happened and arrived before this time.
    cutoff: int
    #: Events with a higher ID have not expired.
    last_event: int
    #: Events of these types never expire.
    kept_types: Sequence[str]


class UnbrokenHistory(NamedTuple):
    first_event: int
    #: The earliest time of arrival.
    since: int


def devices_with_expired_events(
    connection: sa.Connection, expiry: Expiry, after: str, limit: int
) -> list[str]:
    """Return a page of device IDs in order, starting after the ID `after`."""
    has_expired = _expired_events(expiry).where(events.c.device == devices.c.id).exists()
    query = sa.select(devices.c.id).where(devices.c.id > after, has_expired)
    return list(connection.scalars(query.order_by(devices.c.id).limit(limit)))


def delete_expired_history(connection: sa.Connection, device_id: str, expiry: Expiry, limit: int) -> bool:
    """Delete a batch of the device's old events, samples, joins, and summaries of less than a day.

    Return whether more may remain.
    An event that is not summarised yet is kept.
    """
    mark_pruned(connection, device_id, expiry.cutoff)
    has_more_summaries = delete_some(
        connection,
        summaries,
        limit,
        summaries.c.device == device_id,
        summaries.c.span.in_([span for span in SPANS if span < clock.DAY]),
        summaries.c.start < expiry.cutoff,
    )
    connection.execute(sa.delete(joins).where(joins.c.device == device_id, joins.c.time < expiry.cutoff))
    last_summarised = sa.select(histories.c.last_event).filter_by(device=device_id).scalar_subquery()
    expired = _expired_events(expiry).where(events.c.device == device_id, events.c.id <= last_summarised)
    batch = expired.limit(limit).correlate(None)
    deleted = connection.execute(sa.delete(events).where(events.c.id.in_(batch))).rowcount
    has_more_samples = delete_some(
        connection,
        samples,
        limit,
        samples.c.device == device_id,
        samples.c.time < expiry.cutoff,
        samples.c.event <= last_summarised,
        samples.c.event <= expiry.last_event,
    )
    return deleted == limit or has_more_summaries or has_more_samples


def delete_expired_idempotency_keys(connection: sa.Connection, cutoff: int, limit: int) -> bool:
    """Delete a batch of the keys that were created before `cutoff`. Return whether more may remain."""
    return delete_some(connection, idempotency_keys, limit, idempotency_keys.c.created_at < cutoff)


def devices_pruned_beyond(connection: sa.Connection, now: int) -> list[str]:
    """Return the devices whose history is marked as deleted up to a time in the future.

    If a device has days of history between now and that mark, it is the clock that is wrong.
    """
    has_days_between = (
        sa.exists().where(
            table.c.device == histories.c.device,
            table.c.start > now,
            table.c.start < histories.c.pruned_before,
        )
        for table in (summaries, state_days)
    )
    query = sa.select(histories.c.device).where(histories.c.pruned_before > now, ~sa.or_(*has_days_between))
    return list(connection.scalars(query))


def unbroken_history(connection: sa.Connection, device: Device) -> UnbrokenHistory | None:
    """Return where the device's events after the last deleted one begin, or None if there are none."""
    previous = sa.func.lag(events.c.ordinal, 1, sa.cast(-1, sa.BigInteger)).over(order_by=events.c.id)
    steps = sa.select(events.c.id, (events.c.ordinal - previous).label("step")).filter_by(device=device.id)
    listed = steps.subquery()
    first = connection.scalar(sa.select(sa.func.max(listed.c.id)).where(listed.c.step > 1)) or 0
    query = sa.select(sa.func.min(events.c.received_at), sa.func.max(events.c.ordinal))
    since, last = connection.execute(query.where(events.c.device == device.id, events.c.id >= first)).one()
    return UnbrokenHistory(first, since) if last == device.frame_count else None


def _expired_events(expiry: Expiry) -> sa.Select[tuple[int]]:
    """Select the IDs of expired events, except those that wait to be decoded again or to be delivered."""
    return sa.select(events.c.id).where(
        events.c.time < expiry.cutoff,
        events.c.received_at < expiry.cutoff,
        events.c.id + 0 <= expiry.last_event,  # The sum keeps the database on the index of times.
        events.c.type.not_in(expiry.kept_types),
        events.c.stale_since.is_(None),
        *(~sa.exists().where(table.c.event == events.c.id) for table in (outbox, set_aside)),
    )
