"""Searching the fleet."""

import re
from typing import Literal, get_args

import sqlalchemy as sa
from pydantic import BaseModel, Field

from codec.base import Json
from integrations.outputs.conditions import Severity
from server.base import clock
from server.base.natural import natural_key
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
    flags, matching = _flags(), _matching(connection, query)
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
    name = sa.func.coalesce(devices.c.natural_name, devices.c.search)
    by_name = name.collate("C") if connection.dialect.name == "postgresql" else name
    ordered = sa.select(devices.c.id).where(*matching).order_by(*orders[query.sort], by_name, devices.c.id)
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


def _matching(connection: sa.Connection, query: FleetQuery) -> list[sa.ColumnElement[bool]]:
    conditions = [_words(connection, query.q.split())] if query.q.strip() else []
    if query.codec:
        conditions.append(devices.c.codec == query.codec)
    if query.tag:
        conditions.append(may_have_tag(query.tag))
    return conditions


def _words(connection: sa.Connection, words: list[str]) -> sa.ColumnElement[bool]:
    """Alone, a number may be part of an ID. Beside other words it is a whole one, as in "Bay 3"."""
    if len(words) == 1 or not any(map(_is_count, words)):
        return sa.and_(*map(_anywhere, words))
    phrase = sa.or_(
        _named(" ".join(words)),
        _holds(f"\n{'='.join(words)}\n"),
        *([_holds(digits)] if re.fullmatch("[0-9a-f]{4,}", digits := bare_digits("".join(words))) else []),
    )
    if connection.scalar(sa.select(sa.exists().where(phrase))):
        return phrase
    return sa.and_(
        *(_named(word) | _holds(f"={word}\n") if _is_count(word) else _anywhere(word) for word in words)
    )


def _is_count(word: str) -> bool:
    return word.isdecimal() and len(word) <= 4


def _anywhere(word: str) -> sa.ColumnElement[bool]:
    return sa.or_(*map(_holds, {word, bare_digits(word) or word}))


def _named(text: str) -> sa.ColumnElement[bool]:
    return devices.c.natural_name.contains(natural_key(text), autoescape=True)


def _holds(text: str) -> sa.ColumnElement[bool]:
    return devices.c.search.contains(text.casefold(), autoescape=True)
