"""Searching the fleet."""

from typing import Literal, get_args

import sqlalchemy as sa
from pydantic import BaseModel, Field

from codec.base import Json
from integrations.outputs.conditions import Severity
from server.base import clock
from server.devices.device import DEVICES, Device, may_have_tag
from server.devices.ids import bare_digits
from server.fleet.view import device_view
from server.store.tables import devices

Flag = Literal["alarm", "leak", "silent", "no_range", "no_codec", "drift", "never_heard"]


class FleetQuery(BaseModel):
    q: str = Field("", max_length=200)
    codec: str = ""
    tag: str = Field("", max_length=300)
    flag: Flag | None = None
    severity: Severity | None = None
    retired: bool | None = None
    sort: Literal["attention", "name", "last_seen"] = "attention"
    offset: int = Field(0, ge=0, le=2**31)
    limit: int = Field(50, ge=1, le=1000)


def search_fleet(connection: sa.Connection, query: FleetQuery) -> Json:
    """One page, with counts of all that match. The counts leave the last filters aside, to offer them."""
    flags, matching = _flags(), _matching(query)
    groups = (
        flags
        | {"retired": devices.c.retired}
        | {f"severity_{one}": devices.c.severity == one for one in get_args(Severity)}
    )
    chosen: list[sa.ColumnElement[bool]] = [groups[query.flag]] if query.flag else []
    if query.severity:
        chosen.append(devices.c.severity == query.severity)
    if query.retired is not None:
        chosen.append(devices.c.retired == query.retired)
    counted = (sa.and_(sa.true(), *chosen), sa.true(), *groups.values())
    counting = sa.select(*(sa.func.count().filter(holds) for holds in counted)).select_from(devices)
    total, *numbers = connection.execute(counting.where(*matching)).one()
    counts = dict(zip(("all", *groups), numbers, strict=True))
    matching += chosen
    alarm, *others, never_heard = flags.values()
    ranks = [
        alarm | groups["severity_alarm"],
        *others,
        groups["severity_warning"],
        never_heard,
        ~devices.c.retired,
    ]
    orders: dict[str, list[sa.ColumnElement[int]]] = {
        "attention": [sa.case(*((holds, rank) for rank, holds in enumerate(ranks)), else_=len(ranks))],
        "last_seen": [devices.c.last_seen.asc().nulls_first()],
        "name": [],
    }
    # IDs first, so that the sort does not carry whole rows.
    ordered = sa.select(devices.c.id).where(*matching).order_by(*orders[query.sort], devices.c.search)
    ids = connection.scalars(ordered.offset(query.offset).limit(query.limit)).all()
    found = {row.id: Device(*row) for row in connection.execute(DEVICES.where(devices.c.id.in_(ids)))}
    return {
        "devices": [device_view(found[device_id]) for device_id in ids if device_id in found],
        "total": total,
        "counts": counts,
    }


def _flags() -> dict[str, sa.ColumnElement[bool]]:
    is_overdue = devices.c.last_seen.is_not(None) & (devices.c.silent_at <= clock.now())
    flags = {
        "alarm": devices.c.has_alarm,
        "leak": devices.c.has_leak,
        "silent": devices.c.stale.is_not(None) | is_overdue,
        "no_range": devices.c.lacks_range,
        "no_codec": devices.c.codec.is_(None),
        "drift": devices.c.has_drift,
        "never_heard": devices.c.last_seen.is_(None),
    }
    return {flag: holds & ~devices.c.retired for flag, holds in flags.items()}


def _matching(query: FleetQuery) -> list[sa.ColumnElement[bool]]:
    conditions = [sa.or_(*map(_holds, {word, bare_digits(word) or word})) for word in query.q.split()]
    if query.codec:
        conditions.append(devices.c.codec == query.codec)
    if query.tag:
        conditions.append(may_have_tag(query.tag))
    return conditions


def _holds(text: str) -> sa.ColumnElement[bool]:
    return devices.c.search.contains(text.casefold(), autoescape=True)
