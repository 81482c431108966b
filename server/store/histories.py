"""How far each device's events are summarised, and the leak trend that was computed from them.

Every change raises the row's version. Summaries are computed without a lock, and are saved only if the
version is still the one that was read before.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.model.device import Device
from server.model.leak_trend import TrendRecord
from server.store.statements import insert_if_absent
from server.store.tables import histories

#: No device has this frame count, so a row that has it is out of date.
OUT_OF_DATE = -1
_NEW_ROW = dict.fromkeys(
    ("version", "last_event", "frame_count", "newest_frame", "summarised_at", "pruned_before"), 0
)
_UPDATE = sa.update(histories).where(
    histories.c.device == sa.bindparam("device_id"), histories.c.version == sa.bindparam("expected_version")
)


class SummaryProgress(NamedTuple):
    #: None while the device has no row.
    version: int | None = None
    #: The ID of the last event that is summarised.
    last_event: int = 0
    #: How many of the device's frames its summaries and its trend cover, or OUT_OF_DATE.
    frame_count: int = 0
    #: Retention has deleted events before this time.
    pruned_before: int = 0


def progress_by_device(connection: sa.Connection, device_ids: Collection[str]) -> dict[str, SummaryProgress]:
    """Return the progress of each of the devices, including those that have no row yet."""
    query = sa.select(histories.c.device, *(histories.c[name] for name in SummaryProgress._fields))
    rows = connection.execute(query.where(histories.c.device.in_(device_ids)))
    stored = {device_id: SummaryProgress(*fields) for device_id, *fields in rows}
    return dict.fromkeys(device_ids, SummaryProgress()) | stored


def progress_of(connection: sa.Connection, device_id: str) -> SummaryProgress:
    return progress_by_device(connection, [device_id])[device_id]


def save_last_event(connection: sa.Connection, device_id: str, version: int | None, event_id: int) -> bool:
    """Record the last event that is summarised, which outdates the trend.

    Return False if the row no longer has this version.
    """
    changes = {"last_event": event_id, "frame_count": OUT_OF_DATE}
    return _save_if_unchanged(connection, device_id, version, changes)


def mark_complete(
    connection: sa.Connection, device: Device, frames: int, version: int | None, trend: TrendRecord | None
) -> bool:
    """Record that this many of the device's frames are summarised, and save its trend if it has one.

    Return False, and save nothing, if the row no longer has this version.
    """
    changes: dict[str, Any] = {
        "frame_count": frames,
        "newest_frame": device.newest_frame,
        "summarised_at": clock.now(),
    }
    if trend:
        changes.update(
            trend=trend.trend, course=trend.curve, loss=trend.loss, standing=trend.group, due=trend.due
        )
    return _save_if_unchanged(connection, device.id, version, changes)


def mark_pruned(connection: sa.Connection, device_id: str, cutoff: int) -> None:
    """Record that retention deletes the device's events before `cutoff`."""
    update = sa.update(histories).where(histories.c.device == device_id, histories.c.pruned_before < cutoff)
    connection.execute(update.values(pruned_before=cutoff, version=histories.c.version + 1))


def move_pruned_mark_back(connection: sa.Connection, device_id: str, cutoff: int) -> None:
    """Record that the device's events are complete from `cutoff` on."""
    update = sa.update(histories).where(histories.c.device == device_id, histories.c.pruned_before > cutoff)
    connection.execute(update.values(pruned_before=cutoff, version=histories.c.version + 1))


def outdate_summaries(connection: sa.Connection, device: Device, event_id: int) -> None:
    """Have the device's events summarised again, from this event on. The caller holds the device's lock."""
    update = sa.update(histories).filter_by(device=device.id)
    # Even if the event is not summarised yet, a summary that includes it may be being computed now.
    if not connection.execute(update.values(version=histories.c.version + 1)).rowcount:
        insert_if_absent(connection, histories, _NEW_ROW | {"device": device.id})
    rewind = update.where(histories.c.last_event >= event_id)
    if connection.execute(rewind.values(last_event=event_id - 1, frame_count=OUT_OF_DATE)).rowcount:
        device.summary_at = 0


def outdate_trend(connection: sa.Connection, device: Device) -> None:
    """Mark the trend for recomputation. The caller holds the device's lock."""
    update = sa.update(histories).filter_by(device=device.id)
    if connection.execute(update.values(frame_count=OUT_OF_DATE, version=histories.c.version + 1)).rowcount:
        device.summary_at = 0


def _save_if_unchanged(
    connection: sa.Connection, device_id: str, version: int | None, changes: dict[str, Any]
) -> bool:
    if version is None:
        return insert_if_absent(connection, histories, _NEW_ROW | changes | {"device": device_id})
    parameters = {"device_id": device_id, "expected_version": version, "version": version + 1}
    return connection.execute(_UPDATE, changes | parameters).rowcount > 0
