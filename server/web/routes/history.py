"""Series for charts, and leak trends."""

import time

import sqlalchemy as sa
from flask import Blueprint
from pydantic import BaseModel, Field

from codec.base import Json
from server.background.chore import Faults
from server.base import clock
from server.devices.device import DEVICES, Device, find_device
from server.families import FAMILIES
from server.history.series import series_of
from server.history.trends import trend_of
from server.history.upkeep import BEHIND, bring_up_to_date
from server.store.tables import devices, histories
from server.web.access import require
from server.web.heavy import heavy
from server.web.inputs import MAX_PAGE, TimeRange, query, query_number, service

routes = Blueprint("history", __name__, url_prefix="/v1")

_CATCH_UP_S = 1


class _TrendQuery(BaseModel):
    channel: int | None = Field(None, ge=0, le=5)
    threshold: float | None = Field(None, allow_inf_nan=False)


@routes.get("/devices/<device_id>/series")
def get_series(device_id: str) -> Json:
    require("read")
    asked, device = query(TimeRange), _summarised(device_id)
    end = max(clock.now(), device.newest_frame + 1) if asked.end is None else asked.end
    with heavy(), service().store.read() as connection:
        return series_of(connection, device, asked.start, end)


@routes.get("/devices/<device_id>/trend")
def get_trend(device_id: str) -> Json:
    require("read")
    asked, device = query(_TrendQuery), _summarised(device_id)
    with heavy(), service().store.read() as connection:
        return trend_of(connection, device, asked.channel, asked.threshold)


@routes.get("/trends")
def rank_trends() -> Json:
    require("read")
    limit, offset = query_number("limit", 50, 1, MAX_PAGE), query_number("offset", 0, 0, 2**31)
    store, is_sensor = (
        service().store,
        devices.c.codec.in_([family.codec for family in FAMILIES if family.densities]) & ~devices.c.retired,
    )
    with store.read() as connection:
        behind = list(connection.scalars(BEHIND.where(is_sensor)))
    deadline = time.monotonic() + _CATCH_UP_S
    while behind and time.monotonic() < deadline:
        with Faults().of(behind[-1]):  # The chore shows it.
            bring_up_to_date(store, behind.pop())
    ranked = (
        DEVICES.add_columns(histories.c.trend).join(histories).where(histories.c.loss.is_not(None), is_sensor)
    )
    with store.read() as connection:
        rows = connection.execute(
            ranked.order_by(histories.c.loss.desc(), devices.c.id).limit(limit).offset(offset)
        ).all()
        total = (
            connection.scalar(
                sa.select(sa.func.count(histories.c.loss)).join_from(histories, devices).where(is_sensor)
            )
            or 0
        )
        sensors = connection.scalar(sa.select(sa.func.count()).where(is_sensor)) or 0
    return {
        "trends": [trend | {"name": Device(*row).display_name} for *row, trend in rows],
        "total": total,
        "without_trend": max(sensors - total, 0),
        "pending": len(behind),
    }


def _summarised(device_id: str) -> Device:
    with service().store.read() as connection:
        device = find_device(connection, device_id)
    with heavy():
        bring_up_to_date(service().store, device.id)
    return device
