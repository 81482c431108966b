"""An index of the fleet, which triggers keep from `devices` and `histories`.

A device's row is wide, and changes with every frame. What the fleet is counted, sorted and searched by seldom
changes, so it is kept apart, where it can have indexes that cost a frame nothing.
"""

from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from sqlalchemy import BigInteger, Boolean, Column, Computed, Double, ForeignKey, Index, Integer, Table

from server.store import Store
from server.store.postgresql import lock_until_commit
from server.store.tables import RowId, Text, metadata

#: Why a device needs attention, the most urgent first. Its `urgency` is the place of the first that holds.
URGENCIES = {
    "alarm": "NOT retired AND has_alarm OR severity = 'alarm'",
    "leak": "NOT retired AND has_leak",
    "silent": "NOT retired AND is_silent",
    "no_range": "NOT retired AND lacks_range",
    "no_codec": "NOT retired AND codec IS NULL",
    "drift": "NOT retired AND has_drift",
    "warning": "severity = 'warning'",
    "never_heard": "NOT retired AND NOT is_heard",
    "in_service": "NOT retired",
}
#: Likewise for the work list of compartments, and `gas_urgency`.
GAS_URGENCIES = {
    "below": "gas = 'below'",
    "dropping": "gas = 'dropping'",
    "leaking": "gas = 'leaking'",
    "unjudged": "gas IS NULL OR gas != 'tight' OR is_silent",
    "tight": "gas = 'tight'",
}
_FOLD_FROM = 200


def _first_of(cases: dict[str, str]) -> str:
    whens = " ".join(f"WHEN {holds} THEN {place}" for place, holds in enumerate(cases.values()))
    return f"CASE {whens} ELSE {len(cases)} END"


def _counted_by() -> list[Column[Any]]:
    marks = (
        "has_alarm",
        "has_leak",
        "is_silent",
        "lacks_range",
        "has_drift",
        "is_heard",
        "retired",
        "has_loss",
    )
    return [
        *(Column(name, Text) for name in ("codec", "severity", "gas")),
        *(Column(name, Boolean, nullable=False) for name in marks),
    ]


device_summaries = Table(
    "standings",
    metadata,
    Column("number", RowId, primary_key=True),
    Column("id", Text, ForeignKey("devices.id", ondelete="CASCADE"), nullable=False, unique=True),
    Column("search", Text, nullable=False),
    Column("natural_name", Text().with_variant(Text(collation="C"), "postgresql"), nullable=False),
    *_counted_by(),
    # Never null, so that both databases sort them alike. `gain` is the loss with its sign turned.
    Column("due", Text, nullable=False),
    Column("gain", Double, nullable=False),
    Column("urgency", Integer, Computed(_first_of(URGENCIES), persisted=True)),
    Column("gas_urgency", Integer, Computed(_first_of(GAS_URGENCIES), persisted=True)),
    Index("standings_by_urgency", "urgency", "natural_name", "id"),
    Index("standings_by_name", "natural_name", "id"),
    Index("standings_by_gas", "codec", "gas_urgency", "due", "gain", "id"),
    info={"is_derived": True},
)

# Each change adds a row for what a device was and one for what it is, so writers never wait for each other.
device_counts = Table(
    "tallies",
    metadata,
    *_counted_by(),
    Column("devices", BigInteger, nullable=False),
    info={"is_derived": True},
)
TALLIED_GAS_URGENCY = sa.literal_column(_first_of(GAS_URGENCIES), Integer)

_TRIGRAMS = sa.table("standings_text", sa.column("rowid"), sa.column("standings_text"))


def contains(connection: sa.Connection, column: Column[str], text: str) -> sa.ColumnElement[bool]:
    """By the trigrams of `search` or `natural_name`. PostgreSQL finds its own index."""
    holds = column.contains(text, autoescape=True)
    if connection.dialect.name != "sqlite" or len(text) < 3:
        return holds
    phrase = (Text.storable(text) or "").replace('"', '""')
    found = sa.select(_TRIGRAMS.c.rowid).where(_TRIGRAMS.c.standings_text.match(f'{column.name}: "{phrase}"'))
    return device_summaries.c.number.in_(found)


def merge_device_counts(store: Store) -> Iterator[None]:
    """Sum up the rows that are alike."""
    keys = [column for column in device_counts.c if column is not device_counts.c.devices]
    kinds = sa.select(sa.func.count().label("size")).select_from(device_counts).group_by(*keys).subquery()
    with store.read() as connection:
        surplus = connection.scalar(sa.select(sa.func.sum(kinds.c.size - 1))) or 0
    if surplus >= _FOLD_FROM:
        with store.write() as connection:
            lock_until_commit(connection, "tallies")
            sums: dict[tuple[Any, ...], int] = {}
            for *kind, devices in connection.execute(sa.delete(device_counts).returning(device_counts)):
                sums[tuple(kind)] = sums.get(tuple(kind), 0) + devices
            rows = [
                dict(zip(device_counts.c.keys(), (*kind, size), strict=True))
                for kind, size in sums.items()
                if size
            ]
            if rows:
                connection.execute(sa.insert(device_counts), rows)
    yield
