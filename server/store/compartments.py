"""Listing gas sensors with their stored trends. `codecs` are always the codecs of gas sensors."""

from collections.abc import Sequence
from typing import NamedTuple, get_args

import sqlalchemy as sa

from server.model.device import Device
from server.model.leak_trend import LeakTrend, StoredCurve, WorkGroup
from server.store.devices import DEVICES, may_have_tag
from server.store.fleet_index import FleetIndex, with_tag
from server.store.fleet_tables import device_summaries
from server.store.replacements import IS_REPLACED
from server.store.tables import devices, histories

#: The index of a group is its `gas_urgency` in the fleet's index.
WORK_GROUPS: tuple[WorkGroup, ...] = get_args(WorkGroup)


class WorkListRow(NamedTuple):
    device: Device
    trend: LeakTrend | None
    group: WorkGroup


def sensors_with_curves(
    connection: sa.Connection,
    codecs: Sequence[str],
    tag: str | None,
    device_id: str | None,
    after: str,
    limit: int,
) -> list[tuple[Device, StoredCurve | None]]:
    """Return each compartment's last sensor after the ID `after`. `tag` matches in any letter case."""
    query = DEVICES.add_columns(histories.c.course).outerjoin(histories)
    query = query.where(devices.c.codec.in_(codecs), ~IS_REPLACED)
    if tag:
        query = query.where(may_have_tag(tag))
    if device_id:
        query = query.where(devices.c.id == device_id)
    rows = connection.execute(query.where(devices.c.id > after).order_by(devices.c.id).limit(limit))
    return [(Device(*fields), curve) for *fields, curve in rows]


def ranked_trends(
    connection: sa.Connection, codecs: Sequence[str], offset: int, limit: int
) -> list[tuple[Device, LeakTrend]]:
    """Return a page of the sensors in service that have a loss, the fastest first."""
    query = (
        DEVICES.add_columns(histories.c.trend)
        .join(histories)
        .where(histories.c.loss.is_not(None), _in_service(devices, codecs))
        .order_by(histories.c.loss.desc(), devices.c.id)
    )
    rows = connection.execute(query.limit(limit).offset(offset))
    return [(Device(*fields), trend) for *fields, trend in rows]


def count_ranked(connection: sa.Connection, codecs: Sequence[str]) -> tuple[int, int]:
    """Return how many sensors in service have a loss, and how many there are in all."""
    counted = FleetIndex(connection).counted([])
    sizes = sa.select(counted.size(counted.table.c.has_loss), counted.size(sa.true()))
    ranked, total = connection.execute(sizes.where(_in_service(counted.table, codecs))).one()
    return ranked, total


def read_work_list(
    connection: sa.Connection,
    codecs: Sequence[str],
    group: WorkGroup | None,
    tag: str | None,
    offset: int,
    limit: int,
) -> tuple[list[WorkListRow], dict[WorkGroup, int]]:
    """Return a page of the sensors in service, the most urgent first, and the size of every group."""
    index = FleetIndex(connection)
    tag_filters = [with_tag(connection, tag)] if tag else []
    counted = index.counted(tag_filters)
    sizes = sa.select(*(counted.size(counted.gas_urgency == rank) for rank in range(len(WORK_GROUPS))))
    counts = connection.execute(sizes.where(_in_service(counted.table, codecs), *tag_filters)).one()

    urgency, summary = index.each.gas_urgency, device_summaries.c
    page = sa.select(summary.id, urgency).where(_in_service(device_summaries, codecs), *tag_filters)
    if group:
        page = page.where(urgency == WORK_GROUPS.index(group))
    page = page.order_by(urgency, summary.due, summary.gain, summary.id).offset(offset).limit(limit)
    groups = {device_id: WORK_GROUPS[rank] for device_id, rank in connection.execute(page)}

    details = DEVICES.add_columns(histories.c.trend).outerjoin(histories).where(devices.c.id.in_(groups))
    by_id = {
        fields[0]: WorkListRow(Device(*fields), trend, groups[fields[0]])
        for *fields, trend in connection.execute(details)
    }
    rows = [by_id[device_id] for device_id in groups if device_id in by_id]
    return rows, dict(zip(WORK_GROUPS, counts, strict=True))


def _in_service(table: sa.Table, codecs: Sequence[str]) -> sa.ColumnElement[bool]:
    return table.c.codec.in_(codecs) & ~table.c.retired
