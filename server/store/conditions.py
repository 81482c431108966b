"""The stored conditions. Change one only while its device is locked."""

from collections import Counter
from typing import Any, Literal, NamedTuple, get_args

import sqlalchemy as sa

from integrations.outputs.conditions import Kind, Severity
from server.base import clock
from server.base.errors import NotFound
from server.model.condition import Clearance, Condition, Shelving
from server.model.device import SERVICE_ID, Device
from server.store.devices import may_have_tag
from server.store.statements import insert_numbered
from server.store.tables import MAX_ROW_ID, conditions, devices

ACTIVE = conditions.c.cleared_at.is_(None)

_UPDATE = sa.update(conditions).filter_by(id=sa.bindparam("condition"))
_FIND = sa.select(conditions).filter_by(id=sa.bindparam("condition"))
_DEVICE_COLUMNS = (devices.c.name, devices.c.tags, devices.c.network, devices.c.link, devices.c.codec)

#: A condition's position in the order of priority: the highest comes first. The ID is in the low bits, so
#: that a page can go on from a position even if that condition has been acknowledged since. It stays below
#: 2**53, which JavaScript can hold exactly.
_PRIORITY = conditions.c.id + sa.literal(2**48, sa.BigInteger) * (
    sa.case((ACTIVE, 8), else_=0)
    + sa.case((conditions.c.is_held, 0), else_=4)
    + sa.case((conditions.c.acknowledged.is_(None), 2), else_=0)
    + sa.case((conditions.c.severity == "alarm", 1), else_=0)
)

Order = Literal["oldest", "newest", "priority"]
#: How far an active condition has been dealt with. A suppressed one counts as that, acknowledged or not.
Handling = Literal["unacknowledged", "acknowledged", "suppressed"]


class ConditionFilter(NamedTuple):
    """Which conditions to list. A field that is None matches every condition."""

    active: bool | None = None
    acknowledged: bool | None = None
    device_id: str | None = None
    tag: str | None = None
    kind: Kind | None = None
    severity: Severity | None = None
    #: A condition matches a time range if it was active at any moment of it.
    start: int | None = None
    end: int | None = None
    suppressed: bool | None = None
    #: Whether the service's own conditions match too. They always do if `kind` asks for them.
    with_system: bool = False


class ListedCondition(NamedTuple):
    """A condition with its device."""

    condition: Condition
    #: Only its ID, name, tags, codec, network and link are set.
    device: Device


def insert_condition(connection: sa.Connection, condition: Condition) -> None:
    """Store the condition, and set its `id`."""
    insert_numbered(connection, conditions, condition)


def update_condition(connection: sa.Connection, condition_id: int, **values: Any) -> Condition:
    """Set the given columns, and return the updated condition."""
    connection.execute(_UPDATE, values | {"condition": condition_id})
    return Condition(**connection.execute(_FIND, {"condition": condition_id}).mappings().one())


def end_all_active(connection: sa.Connection, device_id: str, reason: str) -> None:
    """End the device's active conditions in this table only. No output is notified."""
    update = sa.update(conditions).where(conditions.c.device == device_id, ACTIVE)
    cleared = Clearance(reason=reason, by=None, note=None)
    connection.execute(update.values(cleared_at=clock.now(), cleared=cleared))


def set_shelved(connection: sa.Connection, condition: Condition, shelved: Shelving | None) -> None:
    """Set `shelved` on the condition, and on those with its key that are active or were shelved before."""
    columns = conditions.c
    is_affected = (columns.id == condition.id) | ACTIVE | columns.shelved.is_not(None)
    same_alarm = sa.update(conditions).filter_by(device=condition.device, key=condition.key)
    connection.execute(same_alarm.where(is_affected).values(shelved=shelved))


def find_condition(connection: sa.Connection, condition_id: int) -> Condition:
    """Return the condition, or raise NotFound."""
    row = None
    if condition_id <= MAX_ROW_ID:  # The database would refuse a larger number.
        row = connection.execute(sa.select(conditions).filter_by(id=condition_id)).first()
    if row is None:
        raise NotFound(f"there is no condition {condition_id}")
    return Condition(*row)


def search_conditions(
    connection: sa.Connection, wanted: ConditionFilter, after: int, limit: int, order: Order
) -> dict[int, ListedCondition]:
    """Return a page of the conditions that match the filter, by their positions, starting after `after`."""
    return _list_conditions(connection, after, limit, order, *_clauses(wanted))


def count_conditions(connection: sa.Connection, wanted: ConditionFilter) -> int:
    return connection.scalar(_select_matching(wanted, sa.func.count())) or 0


def count_by_handling(
    connection: sa.Connection, wanted: ConditionFilter
) -> dict[Handling, dict[Severity, int]]:
    """Count the active conditions of the filter's devices and kind. Its other fields are ignored."""
    subject = ConditionFilter(
        active=True,
        device_id=wanted.device_id,
        tag=wanted.tag,
        kind=wanted.kind,
        with_system=wanted.with_system,
    )
    groups = (conditions.c.is_held, conditions.c.acknowledged.is_not(None), conditions.c.severity)
    counts = {handling: dict.fromkeys(get_args(Severity), 0) for handling in get_args(Handling)}
    query = _select_matching(subject, *groups, sa.func.count()).group_by(*groups)
    for is_held, is_acknowledged, severity, count in connection.execute(query):
        handling = "suppressed" if is_held else "acknowledged" if is_acknowledged else "unacknowledged"
        counts[handling][severity] += count
    return counts


def unacknowledged_ids(
    connection: sa.Connection, wanted: ConditionFilter, limit: int
) -> dict[Severity, list[int]]:
    """Return the IDs of the most urgent matches that are active and not acknowledged, by severity."""
    query = _select_matching(wanted, conditions.c.id, conditions.c.severity)
    query = query.where(ACTIVE, conditions.c.acknowledged.is_(None)).order_by(_PRIORITY.desc()).limit(limit)
    ids: dict[Severity, list[int]] = {severity: [] for severity in get_args(Severity)}
    for condition_id, severity in connection.execute(query):
        ids[severity].append(condition_id)
    return ids


def _select_matching(
    wanted: ConditionFilter, *columns: sa.ColumnElement[Any]
) -> "sa.Select[*tuple[Any, ...]]":
    source = conditions.join(devices) if wanted.tag else conditions
    return sa.select(*columns).select_from(source).where(*_clauses(wanted))


def unacknowledged_conditions(connection: sa.Connection, after: int, limit: int) -> list[ListedCondition]:
    """Return a page of the active conditions that outputs were notified of and nobody has acknowledged.

    Those that are shelved or in maintenance are left out.
    """
    columns = conditions.c
    filters = (ACTIVE, columns.acknowledged.is_(None), columns.told_at.is_not(None), ~columns.is_held)
    return list(_list_conditions(connection, after, limit, "oldest", *filters).values())


def _list_conditions(
    connection: sa.Connection, after: int, limit: int, order: Order, *filters: sa.ColumnElement[bool]
) -> dict[int, ListedCondition]:
    position = _PRIORITY if order == "priority" else conditions.c.id
    query = sa.select(conditions, *_DEVICE_COLUMNS, position.label("position")).outerjoin(devices)
    query = query.where(*filters).order_by(position if order == "oldest" else position.desc()).limit(limit)
    if after:
        query = query.where(position > after if order == "oldest" else position < after)
    listed = {}
    for *values, name, tags, network, link, codec, row_position in connection.execute(query):
        condition = Condition(*values)
        device = Device(condition.device or SERVICE_ID, name, tags or {}, codec, network=network, link=link)
        listed[row_position] = ListedCondition(condition, device)
    return listed


def conditions_between(
    connection: sa.Connection, device_id: str, start: int, end: int | None = None
) -> list[Condition]:
    """Return the device's conditions that were active at any time from `start` to `end`, the earliest first.

    Those that were withdrawn are left out.
    """
    clauses = _clauses(
        ConditionFilter(device_id=device_id, start=start, end=None if end is None else end + 1)
    )
    rows = connection.execute(sa.select(conditions).where(*clauses).order_by(conditions.c.raised_at))
    return [condition for row in rows if not (condition := Condition(*row)).is_withdrawn]


def end_times(connection: sa.Connection, device_id: str, key: str) -> list[int]:
    """Return the times at which the device's conditions with this key have ended."""
    query = sa.select(conditions.c.cleared_at).filter_by(device=device_id, key=key).where(~ACTIVE)
    return list(connection.scalars(query))


def count_active(connection: sa.Connection) -> Counter[tuple[str, str]]:
    """Return the number of active conditions by kind and severity."""
    groups = (conditions.c.kind, conditions.c.severity)
    rows = connection.execute(sa.select(*groups, sa.func.count()).where(ACTIVE).group_by(*groups))
    return Counter({(kind, severity): count for kind, severity, count in rows})


def _clauses(wanted: ConditionFilter) -> list[sa.ColumnElement[bool]]:
    columns = conditions.c
    clauses = []
    if wanted.kind:
        clauses.append(columns.kind == wanted.kind)
    elif not wanted.with_system:
        # Released clients expect a device, so the service's own conditions are listed only when asked for.
        clauses.append(columns.device.is_not(None))
    if wanted.suppressed is not None:
        clauses.append(columns.is_held == wanted.suppressed)
    if wanted.severity:
        clauses.append(columns.severity == wanted.severity)
    if wanted.active is not None:
        clauses.append(ACTIVE if wanted.active else ~ACTIVE)
    if wanted.acknowledged is not None:
        is_acknowledged = columns.acknowledged.is_not(None)
        clauses.append(is_acknowledged if wanted.acknowledged else ~is_acknowledged)
    if wanted.device_id:
        clauses.append(columns.device == wanted.device_id)
    if wanted.tag:
        clauses.append(may_have_tag(wanted.tag))
    if wanted.start is not None:
        clauses.append(ACTIVE | (columns.cleared_at >= wanted.start))
    if wanted.end is not None:
        clauses.append(columns.raised_at < wanted.end)
    return clauses
