"""Packed events, an index of the fleet, and work that replicas share.

No event is touched here, so it takes no longer with more of them. The service packs them afterwards.
"""

import time
from contextlib import suppress
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

_ROW_ID = sa.BigInteger().with_variant(sa.Integer, "sqlite")
_MARKS = ("has_alarm", "has_leak", "is_silent", "lacks_range", "has_drift", "is_heard", "retired", "has_loss")
_COUNTED = ("codec", "severity", "gas", *_MARKS)
_URGENCY = (
    "CASE WHEN NOT retired AND has_alarm OR severity = 'alarm' THEN 0 "
    "WHEN NOT retired AND has_leak THEN 1 WHEN NOT retired AND is_silent THEN 2 "
    "WHEN NOT retired AND lacks_range THEN 3 WHEN NOT retired AND codec IS NULL THEN 4 "
    "WHEN NOT retired AND has_drift THEN 5 WHEN severity = 'warning' THEN 6 "
    "WHEN NOT retired AND NOT is_heard THEN 7 WHEN NOT retired THEN 8 ELSE 9 END"
)
_GAS_URGENCY = (
    "CASE WHEN gas = 'below' THEN 0 WHEN gas = 'dropping' THEN 1 WHEN gas = 'leaking' THEN 2 "
    "WHEN gas IS NULL OR gas != 'tight' OR is_silent THEN 3 WHEN gas = 'tight' THEN 4 ELSE 5 END"
)
#: The columns of `standings`, from a row of `devices` and from one of `histories`.
_COPIED = ("search", "codec", "severity", "has_alarm", "has_leak", "is_silent", "lacks_range", "has_drift")
_OF_DEVICE = {name: f"{{0}}.{name}" for name in (*_COPIED, "retired")} | {
    "natural_name": "coalesce({0}.natural_name, {0}.search)",
    "is_heard": "({0}.last_seen IS NOT NULL)",
}
_OF_HISTORY = {
    "gas": "{0}.standing",
    "has_loss": "({0}.loss IS NOT NULL)",
    "due": "coalesce({0}.due, '9999')",
    "gain": "coalesce(-{0}.loss, 1e30)",
}


def upgrade() -> None:
    op.create_table(
        "patterns",
        sa.Column("id", _ROW_ID, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("sample", sa.LargeBinary, nullable=False),
        sa.Index("patterns_by_kind", "kind"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "lanes",
        sa.Column("output", sa.Text, primary_key=True),
        sa.Column("lane", sa.Integer, primary_key=True, autoincrement=False),
    )
    _extend_devices()
    _create_standings()
    op.add_column("events", sa.Column("pattern", sa.Integer))
    op.add_column("events", sa.Column("packed", sa.LargeBinary))
    op.execute(
        "INSERT INTO notes (part, key, value) SELECT 'packing', 'after', '0' "
        "WHERE EXISTS (SELECT 1 FROM events)"
    )


def _extend_devices() -> None:
    op.add_column("devices", sa.Column("is_silent", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("devices", sa.Column("summary_at", sa.BigInteger))
    now = time.time_ns() // 1000
    silent = f"(stale IS NOT NULL OR last_seen IS NOT NULL AND coalesce(silent_at <= {now}, false))"
    behind = "frame_count != coalesce((SELECT frame_count FROM histories WHERE device = devices.id), 0)"
    op.execute(
        f"UPDATE devices SET is_silent = {silent}, summary_at = CASE WHEN {behind} THEN 0 END "
        f"WHERE {silent} OR {behind}"
    )
    due = sa.text("summary_at IS NOT NULL")
    columns = ["summary_at", "codec", "retired"]
    op.create_index("devices_to_summarise", "devices", columns, sqlite_where=due, postgresql_where=due)


def _counted_columns() -> list[sa.Column[Any]]:
    return [
        sa.Column(name, sa.Boolean, nullable=False) if name in _MARKS else sa.Column(name, sa.Text)
        for name in _COUNTED
    ]


def _create_standings() -> None:
    op.create_table(
        "standings",
        sa.Column("number", _ROW_ID, primary_key=True),
        sa.Column(
            "id", sa.Text, sa.ForeignKey("devices.id", ondelete="CASCADE"), nullable=False, unique=True
        ),
        sa.Column("search", sa.Text, nullable=False),
        sa.Column(
            "natural_name", sa.Text().with_variant(sa.Text(collation="C"), "postgresql"), nullable=False
        ),
        *_counted_columns(),
        sa.Column("due", sa.Text, nullable=False),
        sa.Column("gain", sa.Double, nullable=False),
        sa.Column("urgency", sa.Integer, sa.Computed(_URGENCY, persisted=True)),
        sa.Column("gas_urgency", sa.Integer, sa.Computed(_GAS_URGENCY, persisted=True)),
    )
    op.create_table("tallies", *_counted_columns(), sa.Column("devices", sa.BigInteger, nullable=False))
    adding = (
        f"INSERT INTO standings (id, {', '.join(_OF_DEVICE | _OF_HISTORY)}) "
        f"SELECT devices.id, {_values(_OF_DEVICE, 'devices')}, {_values(_OF_HISTORY, 'histories')} "
        "FROM devices LEFT JOIN histories ON histories.device = devices.id"
    )
    counted = ", ".join(_COUNTED)
    op.execute(adding)
    op.execute(f"INSERT INTO tallies SELECT {counted}, count(*) FROM standings GROUP BY {counted}")
    op.create_index("standings_by_urgency", "standings", ["urgency", "natural_name", "id"])
    op.create_index("standings_by_name", "standings", ["natural_name", "id"])
    op.create_index("standings_by_gas", "standings", ["codec", "gas_urgency", "due", "gain", "id"])

    _trigger("device_added", "INSERT ON devices", f"{adding} WHERE devices.id = NEW.id")
    _trigger("device_changed", "UPDATE ON devices", _following(_OF_DEVICE, "id"), _OF_DEVICE)
    _trigger("history_added", "INSERT ON histories", _following(_OF_HISTORY, "device"))
    watched = _OF_HISTORY | {"id": "{0}.device"}
    _trigger("history_changed", "UPDATE ON histories", _following(_OF_HISTORY, "device"), watched)

    own = {name: f"{{0}}.{name}" for name in _COUNTED}
    more, fewer = (
        f"INSERT INTO tallies VALUES ({_values(own, row)}, {n})" for row, n in (("NEW", 1), ("OLD", -1))
    )
    _trigger("standing_added", "INSERT ON standings", more)
    _trigger("standing_changed", "UPDATE ON standings", f"{fewer}; {more}", own)
    _trigger("standing_removed", "DELETE ON standings", fewer)
    _index_trigrams()


def _index_trigrams() -> None:
    connection = op.get_bind()
    if connection.dialect.name == "postgresql":
        # Where the extension is missing or not allowed, a search reads all of `standings`.
        with suppress(sa.exc.DBAPIError), connection.begin_nested():
            op.execute("CREATE EXTENSION IF NOT EXISTS pg_trgm")
            op.execute(
                "CREATE INDEX standings_text ON standings USING gin "
                "(search gin_trgm_ops, natural_name gin_trgm_ops) WITH (gin_pending_list_limit = 64)"
            )
        return
    op.execute(
        "CREATE VIRTUAL TABLE standings_text USING fts5(search, natural_name, content = 'standings', "
        "content_rowid = 'number', columnsize = 0, tokenize = 'trigram case_sensitive 1')"
    )
    op.execute("INSERT INTO standings_text (standings_text) VALUES ('rebuild')")
    texts = {name: f"{{0}}.{name}" for name in ("search", "natural_name")}
    into = "INSERT INTO standings_text (standings_text, rowid, search, natural_name)"
    adding = f"{into} VALUES (NULL, NEW.number, {_values(texts, 'NEW')})"
    removing = f"{into} VALUES ('delete', OLD.number, {_values(texts, 'OLD')})"
    _trigger("text_added", "INSERT ON standings", adding)
    _trigger("text_changed", "UPDATE ON standings", f"{removing}; {adding}", texts)
    _trigger("text_removed", "DELETE ON standings", removing)


def _values(columns: dict[str, str], row: str) -> str:
    return ", ".join(columns.values()).format(row)


def _following(columns: dict[str, str], key: str) -> str:
    return f"UPDATE standings SET ({', '.join(columns)}) = ({_values(columns, 'NEW')}) WHERE id = NEW.{key}"


def _trigger(name: str, event: str, body: str, watched: dict[str, str] | None = None) -> None:
    """With `watched`, only where one of those values has changed."""
    is_sqlite = op.get_bind().dialect.name == "sqlite"
    head = f"CREATE TRIGGER {name} AFTER {event} FOR EACH ROW"
    if watched:
        differs = "IS NOT" if is_sqlite else "IS DISTINCT FROM"
        head += f" WHEN (({_values(watched, 'OLD')}) {differs} ({_values(watched, 'NEW')}))"
    if is_sqlite:
        op.execute(f"{head} BEGIN {body}; END")
    else:
        op.execute(
            f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN {body}; RETURN NULL; END$$"
        )
        op.execute(f"{head} EXECUTE FUNCTION {name}()")
