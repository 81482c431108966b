"""Searching and counting devices in the fleet's index."""

import re
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, get_args

import sqlalchemy as sa

from integrations.outputs.conditions import Severity
from server.base.natural import natural_key
from server.model.device import Device
from server.model.ids import bare_digits
from server.store.devices import devices_by_id
from server.store.fleet_index import CountSource, FleetIndex, with_tag
from server.store.fleet_tables import URGENCIES, contains, device_summaries
from server.store.tables import devices

#: A reason why a device needs attention.
Flag = Literal["alarm", "leak", "silent", "no_range", "no_codec", "drift", "never_heard"]
FleetOrder = Literal["attention", "name", "last_seen"]


class FleetFilter(NamedTuple):
    """Which devices to find. A field that is empty or None matches every device."""

    words: list[str]
    codec: str
    tag: str
    flag: Flag | None
    severity: Severity | None
    retired: bool | None


class FleetPage(NamedTuple):
    """One page of a search's result."""

    devices: list[Device]
    #: The number of matching devices on all pages.
    total: int
    #: The number of devices in each group. It ignores the filters `flag`, `severity` and `retired`, so that
    #: the console can show how many devices each of them would find.
    counts: dict[str, int]


def read_fleet_page(
    connection: sa.Connection, wanted: FleetFilter, order: FleetOrder, offset: int, limit: int
) -> FleetPage:
    """Return one page of the devices that match the filter, with the counts for all pages."""
    index = FleetIndex(connection)
    text_filters = []
    if wanted.words:
        text_filters.append(_matches_words(connection, wanted.words))
    if wanted.tag:
        text_filters.append(with_tag(connection, wanted.tag))
    total, counts = _count(connection, index.counted(text_filters), wanted, text_filters)
    if total <= offset:
        return FleetPage([], total, counts)
    query = _sorted_ids(index, wanted, order).where(*text_filters).offset(offset).limit(limit)
    ids = connection.scalars(query).all()
    found = devices_by_id(connection, ids)
    return FleetPage([found[device_id] for device_id in ids if device_id in found], total, counts)


def _count(
    connection: sa.Connection,
    source: CountSource,
    wanted: FleetFilter,
    text_filters: Sequence[sa.ColumnElement[bool]],
) -> tuple[int, dict[str, int]]:
    """Return the `total` and the `counts` of a `FleetPage`."""
    groups = {"all": sa.true(), **_groups(source)}
    is_match = sa.and_(sa.true(), *_group_filters(source, wanted))
    query = sa.select(*map(source.size, (is_match, *groups.values()))).select_from(source.table)
    query = query.where(*text_filters)
    if wanted.codec:
        query = query.where(source.table.c.codec == wanted.codec)
    total, *counts = connection.execute(query).one()
    return total, dict(zip(groups, counts, strict=True))


def _sorted_ids(index: FleetIndex, wanted: FleetFilter, order: FleetOrder) -> sa.Select[Any]:
    query = sa.select(device_summaries.c.id).where(*_group_filters(index.each, wanted))
    if wanted.codec:
        query = query.where(device_summaries.c.codec == wanted.codec)
    if order == "attention":
        if reason := wanted.flag or wanted.severity:
            # No less urgent device can match. This bound ends the index scan when the page is not full.
            query = query.where(index.urgency <= list(URGENCIES).index(reason))
        query = query.order_by(index.urgency)
    elif order == "last_seen":
        query = query.join(devices).order_by(devices.c.last_seen.asc().nulls_first())
    return query.order_by(device_summaries.c.natural_name, device_summaries.c.id)


def _groups(source: CountSource) -> dict[str, sa.ColumnElement[bool]]:
    """Return the filter of each group that is counted, by the group's name."""
    columns = source.table.c
    flags = {
        "alarm": columns.has_alarm,
        "leak": columns.has_leak,
        "silent": source.is_silent,
        "no_range": columns.lacks_range,
        "no_codec": columns.codec.is_(None),
        "drift": columns.has_drift,
        "never_heard": ~columns.is_heard,
    }
    return (
        {flag: is_set & ~columns.retired for flag, is_set in flags.items()}
        | {"retired": columns.retired}
        | {f"severity_{severity}": columns.severity == severity for severity in get_args(Severity)}
    )


def _group_filters(source: CountSource, wanted: FleetFilter) -> list[sa.ColumnElement[bool]]:
    filters = []
    if wanted.flag:
        filters.append(_groups(source)[wanted.flag])
    if wanted.severity:
        filters.append(source.table.c.severity == wanted.severity)
    if wanted.retired is not None:
        filters.append(source.table.c.retired == wanted.retired)
    return filters


def _matches_words(connection: sa.Connection, words: list[str]) -> sa.ColumnElement[bool]:
    """Return the filter for devices that have all the words in their name, ID or tags.

    A number on its own may be part of an ID. Next to other words it must match a whole number, so that
    "Bay 3" does not find "Bay 30".
    """

    def in_text(text: str) -> sa.ColumnElement[bool]:
        return contains(connection, device_summaries.c.search, text.casefold())

    def in_text_or_eui(word: str) -> sa.ColumnElement[bool]:
        return sa.or_(*map(in_text, {word, bare_digits(word) or word}))

    def in_name(text: str) -> sa.ColumnElement[bool]:
        return contains(connection, device_summaries.c.natural_name, natural_key(text))

    def as_whole_number(word: str) -> sa.ColumnElement[bool]:
        return in_name(word) | in_text(f"={word}\n")

    if len(words) == 1 or not any(map(_is_short_number, words)):
        return sa.and_(*map(in_text_or_eui, words))
    # First try the words as one phrase: a part of a name, a whole tag, or an EUI written with spaces.
    phrases = [in_name(" ".join(words)), in_text(f"\n{'='.join(words)}\n")]
    digits = bare_digits("".join(words))
    if re.fullmatch("[0-9a-f]{4,}", digits):
        phrases.append(in_text(digits))
    has_phrase = sa.or_(*phrases)
    if connection.scalar(sa.select(sa.exists().where(has_phrase))):
        return has_phrase
    return sa.and_(
        *(as_whole_number(word) if _is_short_number(word) else in_text_or_eui(word) for word in words)
    )


def _is_short_number(word: str) -> bool:
    return word.isdecimal() and len(word) <= 4
