"""How far each device's events are summarised, and the leak trend that was computed from them."""

import sqlalchemy as sa

from server.model.device import Device
from server.store.tables import histories


def rewind(connection: sa.Connection, device: Device, event_id: int) -> None:
    """Have the locked device's events summarised again, from this one on."""
    own = sa.update(histories).filter_by(device=device.id)
    # The version voids a summary that is being worked out now.
    passed = own.where(histories.c.last_event >= event_id).values(last_event=event_id - 1, frame_count=-1)
    connection.execute(own.values(version=histories.c.version + 1))
    if connection.execute(passed).rowcount:
        device.summary_at = 0


def outdate_trend(connection: sa.Connection, device: Device) -> None:
    """Of a locked device."""
    update = sa.update(histories).filter_by(device=device.id)
    if connection.execute(update.values(frame_count=-1, version=histories.c.version + 1)).rowcount:
        device.summary_at = 0
