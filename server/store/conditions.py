"""The stored conditions. Change one only while its device is locked."""

from collections import Counter
from typing import Any

import sqlalchemy as sa

from server.base.errors import NotFound
from server.model.condition import Condition
from server.model.device import Device
from server.store.statements import insert_numbered, page_of
from server.store.tables import MAX_ROW_ID, conditions, devices

ACTIVE = conditions.c.cleared_at.is_(None)

_UPDATE = sa.update(conditions).filter_by(id=sa.bindparam("condition")).returning(conditions)
_NAMING = (devices.c.name, devices.c.tags, devices.c.network, devices.c.link, devices.c.codec)


def insert_condition(connection: sa.Connection, condition: Condition) -> None:
    insert_numbered(connection, conditions, condition)


def update_condition(connection: sa.Connection, condition_id: int, **values: Any) -> Condition:
    return Condition(**connection.execute(_UPDATE, values | {"condition": condition_id}).mappings().one())


def find_condition(connection: sa.Connection, condition_id: int) -> Condition:
    row = (
        connection.execute(sa.select(conditions).filter_by(id=condition_id)).first()
        if condition_id <= MAX_ROW_ID
        else None
    )
    if row is None:
        raise NotFound(f"there is no condition {condition_id}")
    return Condition(*row)


def list_conditions(
    connection: sa.Connection, after: int, limit: int, newest_first: bool, *chosen: sa.ColumnElement[bool]
) -> list[tuple[Condition, Device]]:
    """Each with as much of its device as names and filters it."""
    query = page_of(conditions, after, limit, newest_first).add_columns(*_NAMING).join(devices).where(*chosen)
    return [
        (Condition(*own), Device(own[1], name, tags, codec, network=network, link=link))
        for *own, name, tags, network, link, codec in connection.execute(query)
    ]


def count_active(connection: sa.Connection) -> Counter[tuple[str, str]]:
    """By kind and severity."""
    groups = (conditions.c.kind, conditions.c.severity)
    found = connection.execute(sa.select(*groups, sa.func.count()).where(ACTIVE).group_by(*groups))
    return Counter({(kind, severity): count for kind, severity, count in found})
