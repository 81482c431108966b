"""The fleet's compartments by what needs doing."""

from typing import Literal, get_args

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.devices.device import DEVICES, Device, may_have_tag
from server.history.gas.trends import IS_SENSOR, Trend, as_of_now
from server.store.tables import devices, histories

#: The most urgent first.
Group = Literal["below", "dropping", "leaking", "unjudged", "tight"]
GROUPS = get_args(Group)
IN_SERVICE = IS_SENSOR & ~devices.c.retired
#: A sudden drop has no rate, and ranks above every one.
_FIRST = 1e9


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
    total = (
        connection.scalar(sa.select(sa.func.count()).select_from(histories.join(devices)).where(*chosen)) or 0
    )
    sensors = connection.scalar(sa.select(sa.func.count()).where(IN_SERVICE)) or 0
    trends = [as_of_now(trend, Device(*row)) for *row, trend in rows]
    return {"trends": trends, "total": total, "without_trend": max(sensors - total, 0)}


def work_list(
    connection: sa.Connection, group: Group | None, tag: str | None, offset: int, limit: int
) -> Json:
    is_old = (histories.c.standing == "tight") & (devices.c.silent_at <= clock.now())
    standing = sa.case((is_old, "unjudged"), else_=sa.func.coalesce(histories.c.standing, "unjudged"))
    listed = sa.select(devices.c.id, standing.label("standing"), histories.c.due, histories.c.loss)
    own = listed.outerjoin(histories).where(IN_SERVICE, *([may_have_tag(tag)] if tag else [])).subquery()
    counted = connection.execute(sa.select(own.c.standing, sa.func.count()).group_by(own.c.standing))
    counts = dict.fromkeys(GROUPS, 0) | {row[0]: row[1] for row in counted}
    order = (
        sa.case({name: rank for rank, name in enumerate(GROUPS)}, value=own.c.standing),
        own.c.due.asc().nulls_last(),
        own.c.loss.desc().nulls_last(),
        own.c.id,
    )
    page = sa.select(own.c.id, own.c.standing).where(*([own.c.standing == group] if group else []))
    groups = {
        row.id: row.standing for row in connection.execute(page.order_by(*order).offset(offset).limit(limit))
    }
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
