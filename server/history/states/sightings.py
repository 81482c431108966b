"""When a wired device was out of sight. Its link stores only changes, so no frame shows that."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from server.base import clock
from server.families import family_of
from server.history.spreads import quantities_of
from server.history.states.days import SKEW
from server.model.device import Device
from server.model.event import Event
from server.store.statements import upsert
from server.store.tables import sightings

#: A link takes some tries to give a device up. If it was heard so lately, it has been gone since then.
_GIVING_UP = 5 * clock.MINUTE


def note_lost(connection: sa.Connection, device: Device, noticed: int | None) -> None:
    """`noticed` is None if nobody was looking, as after a crash."""
    if device.last_seen is None or device.condition_state.get("lost_at", 0) > max(
        device.last_seen, device.end.sequence_key
    ):
        return
    time = device.last_seen if noticed is None or noticed - device.last_seen <= _GIVING_UP else noticed
    # It must come after the device's last frame, whose clock may be a little ahead.
    if device.end.sequence_key <= clock.now() + SKEW:
        time = max(time, device.end.sequence_key)
    device.condition_state["lost_at"] = time = time + clock.MILLISECOND
    _keep(connection, device, time, time, is_seen=False)


def note_back(connection: sa.Connection, device: Device, time: int) -> None:
    if (lost_at := device.condition_state.pop("lost_at", None)) is not None:
        time = max(time, lost_at + clock.MILLISECOND)
        _keep(connection, device, time, time, is_seen=True)


def note_restated(connection: sa.Connection, device: Device, event: Event) -> None:
    """A frame that is dated before those it follows goes into the past, yet it is also the present state."""
    if event.position.sequence_key - event.time > SKEW and (
        states := family_of(device).states(quantities_of(event))
    ):
        # A backlog's frames lie microseconds apart in the sequence, and only its last one counts.
        time = max(event.received_at, device.condition_state.get("lost_at", 0) + clock.MILLISECOND)
        key = -(event.position.sequence_key // clock.SECOND)
        before = connection.scalar(sa.select(sightings.c.states).filter_by(device=device.id, key=key)) or {}
        _keep(connection, device, key, time, True, before | states)


def read_sightings(connection: sa.Connection, device_id: str, start: int, end: int) -> Sequence[Any]:
    query = sa.select(sightings.c.time, sightings.c.is_seen, sightings.c.states).filter_by(device=device_id)
    return connection.execute(
        query.where(sightings.c.time >= start, sightings.c.time < end).order_by(sightings.c.time)
    ).all()


def _keep(
    connection: sa.Connection, device: Device, key: int, time: int, is_seen: bool, states: object = None
) -> None:
    upsert(
        connection,
        sightings,
        {"device": device.id, "key": key, "time": time, "is_seen": is_seen, "states": states},
    )
