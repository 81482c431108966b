"""The fleet's compartments by what needs doing."""

from typing import Literal, get_args

import sqlalchemy as sa

from codec.base import Json
from server.gas.trends import SENSOR_CODECS, Trend, as_of_now
from server.model.device import Device
from server.store.devices import DEVICES
from server.store.fleet_index import FleetIndex, with_tag
from server.store.fleet_tables import device_summaries
from server.store.tables import devices, histories

#: The most urgent first.
Group = Literal["below", "dropping", "leaking", "unjudged", "tight"]
GROUPS = get_args(Group)
#: A sudden drop has no rate, and ranks above every one.
_FIRST = 1e9


def _in_service(table: sa.Table) -> sa.ColumnElement[bool]:
    return table.c.codec.in_(SENSOR_CODECS) & ~table.c.retired


IN_SERVICE = _in_service(devices)


def stored_form(trend: Trend) -> Json:
    """Its columns in `histories`."""
    shown, status = trend.shown, trend.shown["status"]
    return {
        "trend": shown,
        "course": trend.course and vars(trend.course),
        "loss": _FIRST if status == "dropping" else shown["loss_percent_per_year"],
        "standing": "below" if shown["below_threshold"] else status if status in GROUPS else "unjudged",
        "due": (shown["reaches_threshold"] or {}).get("date"),
    }


def ranking(connection: sa.Connection, offset: int, limit: int) -> Json:
    """Those that have a rate or a drop, the fastest first."""
    chosen = (histories.c.loss.is_not(None), IN_SERVICE)
    ranked = DEVICES.add_columns(histories.c.trend).join(histories).where(*chosen)
    rows = connection.execute(
        ranked.order_by(histories.c.loss.desc(), devices.c.id).limit(limit).offset(offset)
    ).all()
    counted = FleetIndex(connection).counted([])
    sizes = sa.select(counted.size(counted.table.c.has_loss), counted.size(sa.true()))
    total, sensors = connection.execute(sizes.where(_in_service(counted.table))).one()
    trends = [as_of_now(trend, Device(*row)) for *row, trend in rows]
    return {"trends": trends, "total": total, "without_trend": max(sensors - total, 0)}


def work_list(
    connection: sa.Connection, group: Group | None, tag: str | None, offset: int, limit: int
) -> Json:
    index, tagged = FleetIndex(connection), [with_tag(connection, tag)] if tag else []
    counted, urgency = index.counted(tagged), index.each.gas_urgency
    sizes = sa.select(*(counted.size(counted.gas_urgency == place) for place in range(len(GROUPS))))
    numbers = connection.execute(sizes.where(_in_service(counted.table), *tagged)).one()
    counts = dict(zip(GROUPS, numbers, strict=True))
    page = sa.select(device_summaries.c.id, urgency).where(_in_service(device_summaries), *tagged)
    if group:
        page = page.where(urgency == GROUPS.index(group))
    page = (
        page.order_by(urgency, device_summaries.c.due, device_summaries.c.gain, device_summaries.c.id)
        .offset(offset)
        .limit(limit)
    )
    groups = {device_id: GROUPS[place] for device_id, place in connection.execute(page)}
    rows = connection.execute(
        DEVICES.add_columns(histories.c.trend).outerjoin(histories).where(devices.c.id.in_(groups))
    )
    found = {row[0]: _entry(Device(*row), trend) for *row, trend in rows}
    return {
        "compartments": [found[one] | {"group": name} for one, name in groups.items() if one in found],
        "total": counts[group] if group else sum(counts.values()),
        "counts": counts,
    }


def _entry(device: Device, trend: Json | None) -> Json:
    if trend:
        return as_of_now(trend, device)
    reason = "its readings are not counted yet" if device.frame_count else "it has not been heard yet"
    shown = {
        "device": device.id,
        "name": device.display_name,
        "status": "insufficient_data",
        "reason": reason,
    }
    return shown | {"loss_percent_per_year": None, "interval": None}
