"""Moving all records of one device to another. The caller holds the locks of both."""

import sqlalchemy as sa

from server.store import tables
from server.store.points import hand_over_points

#: The tables in which two devices can have a row with the same key, with the columns of that key.
_KEYED_TABLES: tuple[tuple[sa.Table, list[str]], ...] = (
    (tables.joins, ["time"]),
    (tables.summaries, ["span", "start"]),
    (tables.state_days, ["name", "start"]),
    (tables.idempotency_keys, ["key"]),
    (tables.samples, ["time", "name"]),
    (tables.histories, []),
    (tables.configuration_queue, []),
)


def move_device_records(
    connection: sa.Connection, source_id: str, target_id: str, ordinal_offset: int
) -> None:
    """Give the source's rows to the target, and add `ordinal_offset` to their frame ordinals.

    Where both devices have a row with the same key, the target's row is kept.
    """
    hand_over_points(connection, source_id, target_id)
    connection.execute(
        sa.update(tables.replacements).filter_by(predecessor=source_id).values(predecessor=target_id)
    )
    for table, key in _KEYED_TABLES:
        target = table.alias()
        target_has_row = sa.exists().where(
            target.c.device == target_id, *(target.c[name] == table.c[name] for name in key)
        )
        connection.execute(sa.delete(table).where(table.c.device == source_id, target_has_row))
    for table in tables.metadata.sorted_tables:
        if "device" in table.c:
            ordinals = {
                name: table.c[name] + ordinal_offset
                for name in ("ordinal", "after_ordinal")
                if name in table.c
            }
            connection.execute(
                sa.update(table).filter_by(device=source_id).values(device=target_id, **ordinals)
            )
