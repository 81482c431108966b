"""The stored conditions. Change one only while its device is locked."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from codec.base import Json
from integrations.outputs.conditions import CONDITION, Kind, Severity
from server.base import clock
from server.base.errors import NotFound
from server.devices.device import Device
from server.store.database import insert_numbered, page_of
from server.store.tables import MAX_ROW_ID, conditions, devices

#: The kinds that give a device the flag `alarm`.
ALARM_KINDS = frozenset({"process", "technical", "device", "unknown", "driver", "limit"})
ACTIVE = conditions.c.cleared_at.is_(None)

_UPDATE = sa.update(conditions).filter_by(id=sa.bindparam("condition")).returning(conditions)
_NAMING = (devices.c.name, devices.c.tags, devices.c.network, devices.c.link, devices.c.codec)


@dataclass
class Condition:
    id: int
    device: str
    key: str
    kind: Kind
    severity: Severity
    message: str
    value: Any
    unit: str | None
    raised_at: int
    #: When it was given to the outputs. None while it is kept quiet.
    told_at: int | None = None
    #: `by`, `time` and `note`.
    acknowledged: Json | None = None
    cleared_at: int | None = None
    #: `reason`; and `by` and `note` if an operator cleared it.
    cleared: Json | None = None

    def view(self, device: Device) -> Json:
        return {"device": device.id, "device_name": device.display_name} | self._data()

    def notice(self, device: Device) -> Json:
        """What an output gets, but for its `id`."""
        return {
            "revision": 1,
            "type": CONDITION,
            "device": device.id,
            "device_name": device.display_name,
            "tags": device.all_tags,
            "codec": device.codec,
            "time": clock.rfc3339(self.cleared_at or self.raised_at),
            "received_at": clock.rfc3339(clock.now()),
            "data": self._data(),
        }

    def _data(self) -> Json:
        return {
            "id": self.id,
            "key": self.key,
            "kind": self.kind,
            "active": self.cleared_at is None,
            "severity": self.severity,
            "message": self.message,
            "value": self.value,
            "unit": self.unit,
            "raised_at": clock.rfc3339(self.raised_at),
            "acknowledged": self.acknowledged,
            "cleared_at": clock.rfc3339(self.cleared_at),
            "cleared": self.cleared,
        }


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
