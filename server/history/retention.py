"""Removing old events. Day summaries, ranges, device state and the ledger stay."""

from collections.abc import Iterator, Sequence

import sqlalchemy as sa

from server.base import clock
from server.base.periodic import DeviceFaults, PeriodicTask
from server.families import FAMILIES
from server.history.upkeep import catching_up
from server.store import Store
from server.store.statements import delete_some
from server.store.tables import (
    devices,
    events,
    histories,
    idempotency_keys,
    joins,
    outbox,
    set_aside,
    summaries,
)

_BATCH = 500
_KEPT_TYPES = [kind for family in FAMILIES for kind in family.lasting_types]


def retention(store: Store, days: int) -> PeriodicTask:
    return PeriodicTask("retention", lambda: prune(store, clock.now() - days * clock.DAY), interval_s=3600)


def prune(store: Store, moment: int) -> Iterator[None]:
    """Remove what both happened and arrived before the UTC day of `moment`."""
    cutoff = moment - moment % clock.DAY
    removable = sa.select(events.c.id).where(
        events.c.time < cutoff,
        events.c.received_at < cutoff,
        events.c.type.not_in(_KEPT_TYPES),
        events.c.stale_since.is_(None),
        *(~sa.exists().where(table.c.event == events.c.id) for table in (outbox, set_aside)),
    )
    with DeviceFaults() as faults:
        for device_id in _devices_with(store, removable):
            with faults.of(device_id):
                yield from catching_up(store, [device_id])
                while _prune_device(store, device_id, removable, cutoff):
                    yield
        while _prune_keys(store, cutoff):
            yield


def _devices_with(store: Store, removable: sa.Select[tuple[int]]) -> Iterator[str]:
    has_some = removable.where(events.c.device == devices.c.id).exists()
    found: Sequence[str] = [""]
    while found:
        with store.read() as connection:
            chosen = sa.select(devices.c.id).where(devices.c.id > found[-1], has_some).order_by(devices.c.id)
            found = connection.scalars(chosen.limit(_BATCH)).all()
        yield from found


def _prune_keys(store: Store, cutoff: int) -> bool:
    with store.write() as connection:
        return delete_some(connection, idempotency_keys, _BATCH, idempotency_keys.c.created_at < cutoff)


def _prune_device(store: Store, device_id: str, removable: sa.Select[tuple[int]], cutoff: int) -> bool:
    """Return whether there may be more."""
    own = histories.c.device == device_id
    summarised = events.c.id <= sa.select(histories.c.last_event).where(own).scalar_subquery()
    batch = removable.where(events.c.device == device_id, summarised).limit(_BATCH).correlate(None)
    hours = (summaries.c.device == device_id, summaries.c.span == clock.HOUR, summaries.c.start < cutoff)
    with store.write() as connection:
        mark = sa.update(histories).where(own, histories.c.pruned_before < cutoff)
        connection.execute(mark.values(pruned_before=cutoff, version=histories.c.version + 1))
        has_more = delete_some(connection, summaries, _BATCH, *hours)
        connection.execute(sa.delete(joins).where(joins.c.device == device_id, joins.c.time < cutoff))
        return (
            connection.execute(sa.delete(events).where(events.c.id.in_(batch))).rowcount == _BATCH or has_more
        )
