"""Searching the fleet."""

from typing import Literal

import sqlalchemy as sa
from pydantic import BaseModel, Field

from codec.base import Json
from server.base import clock
from server.devices.device import DEVICES, Device
from server.devices.ids import bare_digits
from server.fleet.view import device_view
from server.store.tables import devices

Flag = Literal["alarm", "silent", "no_range", "no_codec", "drift"]


class FleetQuery(BaseModel):
    q: str = Field("", max_length=200)
    codec: str = ""
    tag: str = Field("", max_length=300)
    flag: Flag | None = None
    sort: Literal["attention", "name", "last_seen"] = "attention"
    offset: int = Field(0, ge=0, le=2**31)
    limit: int = Field(50, ge=1, le=1000)


def search_fleet(connection: sa.Connection, query: FleetQuery) -> Json:
    """One page, with counts of all that match. The counts leave `flag` aside, so they can offer it."""
    flags, matching = _flags(), _matching(query)
    counting = sa.select(sa.func.count(), *(sa.func.count().filter(holds) for holds in flags.values()))
    numbers = connection.execute(counting.select_from(devices).where(*matching)).one()
    counts = dict(zip(("all", *flags), numbers, strict=True))
    if query.flag:
        matching.append(flags[query.flag])
    orders: dict[str, list[sa.ColumnElement[int]]] = {
        "attention": [
            sa.case(*((holds, rank) for rank, holds in enumerate(flags.values())), else_=len(flags))
        ],
        "last_seen": [devices.c.last_seen.asc().nulls_first()],
        "name": [],
    }
    # IDs first, so that the sort does not carry whole rows.
    ordered = sa.select(devices.c.id).where(*matching).order_by(*orders[query.sort], devices.c.search)
    ids = connection.scalars(ordered.offset(query.offset).limit(query.limit)).all()
    found = {row.id: Device(*row) for row in connection.execute(DEVICES.where(devices.c.id.in_(ids)))}
    return {
        "devices": [device_view(found[device_id]) for device_id in ids],
        "total": counts[query.flag or "all"],
        "counts": counts,
    }


def _flags() -> dict[Flag, sa.ColumnElement[bool]]:
    return {
        "alarm": devices.c.has_alarm,
        "silent": devices.c.stale.is_not(None) | (devices.c.silent_at <= clock.now()),
        "no_range": devices.c.lacks_range,
        "no_codec": devices.c.codec.is_(None),
        "drift": devices.c.has_drift,
    }


def _matching(query: FleetQuery) -> list[sa.ColumnElement[bool]]:
    conditions = [sa.or_(*map(_holds, {word, bare_digits(word) or word})) for word in query.q.split()]
    if query.codec:
        conditions.append(devices.c.codec == query.codec)
    if query.tag:
        conditions.append(_holds(f"\n{query.tag}\n" if "=" in query.tag else f"\n{query.tag}="))
    return conditions


def _holds(text: str) -> sa.ColumnElement[bool]:
    return devices.c.search.contains(text.casefold(), autoescape=True)
