"""Telling outputs that a condition has begun or ended."""

from collections.abc import Collection

import sqlalchemy as sa

from codec.base import Json
from integrations.outputs.conditions import CONDITION
from server.devices.device import Device
from server.outbox.entries import queue_notices
from server.outbox.filters import stored_filters
from server.store.database import take_id
from server.store.tables import events


def queue_notice(
    connection: sa.Connection, device: Device, notice: Json, also: Collection[str] = ()
) -> list[str]:
    """Return the outputs that take it. Those in `also` do even if the device's tags have changed."""
    data = notice["data"]
    takers = [
        one.output
        for one in stored_filters(connection)
        if (one.output in also and CONDITION in one.types)
        or (one.takes_condition(data["kind"], data["severity"]) and one.takes_device(device))
    ]
    if takers:
        # From the events' own series, since receivers and operators tell all that is sent apart by its ID.
        numbered = {"id": take_id(connection, events)} | notice
        queue_notices(connection, [(output, numbered) for output in takers])
    return takers
