"""Which device has replaced which."""

import sqlalchemy as sa

from server.model.replacement import Replacement
from server.store.tables import MAX_ROW_ID, devices, gas_records, replacements

_taken_out, _put_in = replacements.alias(), replacements.alias()
#: A filter on `devices`: it is retired, and its history goes on in its successor.
IS_REPLACED = devices.c.retired & sa.exists().where(
    _taken_out.c.predecessor == devices.c.id,
    ~sa.exists().where(_put_in.c.device == _taken_out.c.predecessor, _put_in.c.time > _taken_out.c.time),
)


def last_replacement(
    connection: sa.Connection, device_id: str, before: int = MAX_ROW_ID
) -> Replacement | None:
    """Return the last replacement before a time in which the device was the successor or the predecessor."""
    columns = replacements.c
    involves_device = (columns.device == device_id) | (columns.predecessor == device_id)
    query = sa.select(replacements).where(involves_device, columns.time < before)
    row = connection.execute(query.order_by(columns.time.desc(), columns.id.desc()).limit(1)).first()
    return Replacement(*row) if row else None


def all_replacements(connection: sa.Connection) -> list[Replacement]:
    """Return the replacements of the whole fleet, the oldest first."""
    return [
        Replacement(*row) for row in connection.execute(sa.select(replacements).order_by(replacements.c.time))
    ]


def insert_replacement(connection: sa.Connection, successor_id: str, predecessor_id: str, time: int) -> None:
    """Record the replacement, and give the predecessor's gas records to the successor."""
    connection.execute(
        sa.insert(replacements).values(device=successor_id, predecessor=predecessor_id, time=time)
    )
    connection.execute(sa.update(gas_records).filter_by(device=predecessor_id).values(device=successor_id))


def set_replacement_time(connection: sa.Connection, replacement_id: int, time: int) -> None:
    connection.execute(sa.update(replacements).filter_by(id=replacement_id).values(time=time))
