"""The tables of the fleet's index. Triggers on `devices` and `histories` keep them up to date.

A device's row is wide, and changes with every frame. The values by which the fleet is counted, sorted and
searched seldom change. They are kept in separate tables, so that a frame does not have to update their
indexes.
"""

from typing import Any

import sqlalchemy as sa
from sqlalchemy import BigInteger, Boolean, Column, Computed, Double, ForeignKey, Index, Integer, Table

from server.store.tables import RowId, Text, metadata

#: Why a device needs attention, the most urgent first. Its `urgency` is the index of the first true case.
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
#: The same for `gas_urgency`, which sorts the work list of gas compartments.
GAS_URGENCIES = {
    "below": "gas = 'below'",
    "dropping": "gas = 'dropping'",
    "leaking": "gas = 'leaking'",
    "unjudged": "gas IS NULL OR gas != 'tight' OR is_silent",
    "tight": "gas = 'tight'",
}


def _index_of_first_true(cases: dict[str, str]) -> str:
    """Return the SQL for the index of the first case that is true."""
    whens = " ".join(f"WHEN {case} THEN {index}" for index, case in enumerate(cases.values()))
    return f"CASE {whens} ELSE {len(cases)} END"


def _grouping_columns() -> list[Column[Any]]:
    flags = (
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
        *(Column(name, Boolean, nullable=False) for name in flags),
    ]


# One row for each device.
device_summaries = Table(
    "standings",
    metadata,
    Column("number", RowId, primary_key=True),
    Column("id", Text, ForeignKey("devices.id", ondelete="CASCADE"), nullable=False, unique=True),
    Column("search", Text, nullable=False),
    Column("natural_name", Text().with_variant(Text(collation="C"), "postgresql"), nullable=False),
    *_grouping_columns(),
    # These two are never null, so that both databases sort them in the same way. `gain` is the negated loss.
    Column("due", Text, nullable=False),
    Column("gain", Double, nullable=False),
    Column("urgency", Integer, Computed(_index_of_first_true(URGENCIES), persisted=True)),
    Column("gas_urgency", Integer, Computed(_index_of_first_true(GAS_URGENCIES), persisted=True)),
    Index("standings_by_urgency", "urgency", "natural_name", "id"),
    Index("standings_by_name", "natural_name", "id"),
    Index("standings_by_gas", "codec", "gas_urgency", "due", "gain", "id"),
    info={"is_derived": True},
)

# The number of devices with each combination of values. A change inserts a row of -1 for the old values and a
# row of +1 for the new ones. No row is updated, so writers never wait for each other.
device_counts = Table(
    "tallies",
    metadata,
    *_grouping_columns(),
    Column("devices", BigInteger, nullable=False),
    info={"is_derived": True},
)
GAS_URGENCY_OF_COUNTS = sa.literal_column(_index_of_first_true(GAS_URGENCIES), Integer)

_TRIGRAMS = sa.table("standings_text", sa.column("rowid"), sa.column("standings_text"))


def contains(connection: sa.Connection, column: Column[str], text: str) -> sa.ColumnElement[bool]:
    """Return the filter for summaries whose `search` or `natural_name` contains the text.

    On SQLite the query has to name the trigram index. PostgreSQL chooses its index by itself.
    """
    if connection.dialect.name != "sqlite" or len(text) < 3:
        return column.contains(text, autoescape=True)
    phrase = (Text.storable(text) or "").replace('"', '""')
    found = sa.select(_TRIGRAMS.c.rowid).where(_TRIGRAMS.c.standings_text.match(f'{column.name}: "{phrase}"'))
    return device_summaries.c.number.in_(found)
