"""Finding the devices whose new frames wait to be summarised. `summary_at` says when each is due."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.store.histories import OUT_OF_DATE
from server.store.tables import devices, events, histories


class DeviceSelection(NamedTuple):
    #: None selects devices with any codec.
    codecs: Sequence[str] | None = None
    includes_retired: bool = True
    #: Leaves out the devices that wait only because of events from this time on.
    events_before: int | None = None


def waiting_devices(connection: sa.Connection, selection: DeviceSelection) -> list[str]:
    """Return the IDs of the selected devices that wait, whether due or not, the earliest due first."""
    query = sa.select(devices.c.id).where(*_waiting(selection))
    return list(connection.scalars(query.order_by(devices.c.summary_at)))


def has_due_device(connection: sa.Connection, now: int, except_ids: Collection[str]) -> bool:
    return connection.scalar(_due(now, except_ids).limit(1)) is not None


def lock_due_devices(
    connection: sa.Connection, now: int, except_ids: Collection[str], limit: int
) -> list[str]:
    """Lock the devices that are due and return their IDs, skipping any that another process has locked."""
    query = _due(now, except_ids).limit(limit).with_for_update(key_share=True, skip_locked=True)
    return list(connection.scalars(query))


def set_due_time(connection: sa.Connection, device_ids: Collection[str], due_at: int) -> None:
    connection.execute(sa.update(devices).where(devices.c.id.in_(device_ids)).values(summary_at=due_at))


def _due(now: int, except_ids: Collection[str]) -> sa.Select[tuple[str]]:
    # No device is put off for more than a day, so a later time was set by a wrong clock.
    is_due = (devices.c.summary_at <= now) | (devices.c.summary_at > now + 2 * clock.DAY)
    query = sa.select(devices.c.id).where(is_due, devices.c.id.not_in(except_ids))
    return query.order_by(devices.c.summary_at)


def _waiting(selection: DeviceSelection) -> list[sa.ColumnElement[bool]]:
    filters: list[sa.ColumnElement[bool]] = [devices.c.summary_at.is_not(None)]
    if selection.codecs is not None:
        filters.append(devices.c.codec.in_(selection.codecs))
    if not selection.includes_retired:
        filters.append(~devices.c.retired)
    if selection.events_before is not None:
        filters.append(~_is_counted_until(selection.events_before))
    return filters


def _is_counted_until(end: int) -> sa.Exists:
    """Return the condition that a device's summaries and its trend cover all its events before `end`."""
    is_new = (events.c.device == histories.c.device) & (events.c.id > histories.c.last_event)
    # The addition keeps the database from searching by time, which would read all of the device's events.
    has_new_event = sa.exists().where(is_new, events.c.time + 0 < end)
    return sa.exists().where(
        histories.c.device == devices.c.id, histories.c.frame_count != OUT_OF_DATE, ~has_new_event
    )
