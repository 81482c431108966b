"""Finding the devices whose new frames wait to be summarised. `summary_at` says when each is due."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.store.tables import devices


class DeviceSelection(NamedTuple):
    #: None selects devices with any codec.
    codecs: Sequence[str] | None = None
    includes_retired: bool = True


def waiting_devices(
    connection: sa.Connection, selection: DeviceSelection, except_ids: Collection[str], limit: int
) -> list[str]:
    """Return the IDs of the selected devices that wait, whether due or not, the earliest due first."""
    query = sa.select(devices.c.id).where(*_waiting(selection), devices.c.id.not_in(except_ids))
    return list(connection.scalars(query.order_by(devices.c.summary_at).limit(limit)))


def count_waiting(connection: sa.Connection, selection: DeviceSelection) -> int:
    return connection.scalar(sa.select(sa.func.count()).where(*_waiting(selection))) or 0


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
    return filters
