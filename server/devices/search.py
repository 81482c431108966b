"""Searching the fleet."""

import re
from typing import Any, Literal, get_args

import sqlalchemy as sa
from pydantic import BaseModel, Field

from codec.base import Json
from integrations.outputs.conditions import Severity
from server.base.natural import natural_key
from server.devices.view import device_view
from server.model.device import Device
from server.model.ids import bare_digits
from server.store.devices import DEVICES
from server.store.fleet_index import Counted, FleetIndex, with_tag
from server.store.fleet_tables import URGENCIES, contains, device_summaries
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
    index = FleetIndex(connection)
    narrowed = [_words(connection, query.q.split())] if query.q.strip() else []
    narrowed += [with_tag(connection, query.tag)] if query.tag else []
    counted = index.counted(narrowed)
    groups = _groups(counted)
    sums = [
        counted.size(holds)
        for holds in (sa.and_(sa.true(), *_chosen(counted, query)), sa.true(), *groups.values())
    ]
    of_codec = [counted.table.c.codec == query.codec] if query.codec else []
    total, *numbers = connection.execute(
        sa.select(*sums).select_from(counted.table).where(*narrowed, *of_codec)
    ).one()

    ids = connection.scalars(_page(index, query).where(*narrowed)).all() if total > query.offset else []
    found = {row.id: Device(*row) for row in connection.execute(DEVICES.where(devices.c.id.in_(ids)))}
    return {
        "devices": [device_view(found[device_id]) for device_id in ids if device_id in found],
        "total": total,
        "counts": dict(zip(("all", *groups), numbers, strict=True)),
    }


def _page(index: FleetIndex, query: FleetQuery) -> sa.Select[Any]:
    page = sa.select(device_summaries.c.id).where(*_chosen(index.each, query))
    if query.codec:
        page = page.where(device_summaries.c.codec == query.codec)
    if query.sort == "attention":
        # So that a page which is not full ends the search.
        if cause := query.flag or query.severity:
            page = page.where(index.urgency <= list(URGENCIES).index(cause))
        page = page.order_by(index.urgency)
    elif query.sort == "last_seen":
        page = page.join(devices).order_by(devices.c.last_seen.asc().nulls_first())
    return (
        page.order_by(device_summaries.c.natural_name, device_summaries.c.id)
        .offset(query.offset)
        .limit(query.limit)
    )


def _groups(counted: Counted) -> dict[str, sa.ColumnElement[bool]]:
    own = counted.table.c
    flags = {
        "alarm": own.has_alarm,
        "leak": own.has_leak,
        "silent": counted.is_silent,
        "no_range": own.lacks_range,
        "no_codec": own.codec.is_(None),
        "drift": own.has_drift,
        "never_heard": ~own.is_heard,
    }
    return (
        {flag: holds & ~own.retired for flag, holds in flags.items()}
        | {"retired": own.retired}
        | {f"severity_{one}": own.severity == one for one in get_args(Severity)}
    )


def _chosen(counted: Counted, query: FleetQuery) -> list[sa.ColumnElement[bool]]:
    chosen = [_groups(counted)[query.flag]] if query.flag else []
    if query.severity:
        chosen.append(counted.table.c.severity == query.severity)
    if query.retired is not None:
        chosen.append(counted.table.c.retired == query.retired)
    return chosen


def _words(connection: sa.Connection, words: list[str]) -> sa.ColumnElement[bool]:
    """Alone, a number may be part of an ID. Beside other words it is a whole one, as in "Bay 3"."""

    def holds(text: str) -> sa.ColumnElement[bool]:
        return contains(connection, device_summaries.c.search, text.casefold())

    def anywhere(word: str) -> sa.ColumnElement[bool]:
        return sa.or_(*map(holds, {word, bare_digits(word) or word}))

    def named(text: str) -> sa.ColumnElement[bool]:
        return contains(connection, device_summaries.c.natural_name, natural_key(text))

    if len(words) == 1 or not any(map(_is_count, words)):
        return sa.and_(*map(anywhere, words))
    phrase = sa.or_(
        named(" ".join(words)),
        holds(f"\n{'='.join(words)}\n"),
        *([holds(digits)] if re.fullmatch("[0-9a-f]{4,}", digits := bare_digits("".join(words))) else []),
    )
    if connection.scalar(sa.select(sa.exists().where(phrase))):
        return phrase
    return sa.and_(
        *(named(word) | holds(f"={word}\n") if _is_count(word) else anywhere(word) for word in words)
    )


def _is_count(word: str) -> bool:
    return word.isdecimal() and len(word) <= 4
