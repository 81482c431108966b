"""Conditions, limits, the audit trail, and each frame's place in its sender's sequence.

No row is rewritten. Every device starts as due for review, which opens the conditions of its stored state.
"""

import sqlalchemy as sa
from alembic import op

from server.store.tables import RowId

revision = "0006"
down_revision = "0005"


def _document(name: str, empty: str) -> sa.Column[object]:
    return sa.Column(name, sa.JSON, nullable=False, server_default=empty)


def _switch(name: str) -> sa.Column[bool]:
    return sa.Column(name, sa.Boolean, nullable=False, server_default=sa.false())


def _partial_index(name: str, table: str, column: str, where: str) -> None:
    op.create_index(name, table, [column], sqlite_where=sa.text(where), postgresql_where=sa.text(where))


def upgrade() -> None:
    op.add_column("devices", _switch("retired"))
    op.add_column("devices", sa.Column("severity", sa.Text))
    op.add_column("devices", sa.Column("review_at", sa.BigInteger, server_default="0"))
    op.add_column("devices", sa.Column("network_seen", sa.BigInteger))
    op.add_column("devices", sa.Column("silent_after_s", sa.Double))
    op.add_column("devices", _document("limits", "[]"))
    for name in ("sequence", "conditions", "watch"):
        op.add_column("devices", _document(name, "{}"))
    _partial_index("devices_to_review", "devices", "review_at", "review_at IS NOT NULL")

    op.add_column("events", sa.Column("place", sa.BigInteger))
    op.add_column("downlinks", _document("switches_off", "[]"))
    op.add_column("outputs", _switch("follows_alarms"))
    op.add_column("outputs", _document("kinds", "[]"))
    op.add_column("outputs", _document("severities", "[]"))
    op.add_column("outbox", sa.Column("notice", sa.JSON))

    op.create_table(
        "notices_aside",
        sa.Column("output", sa.Text, primary_key=True),
        sa.Column("event", sa.BigInteger, primary_key=True),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("notice", sa.JSON, nullable=False),
    )
    op.create_table(
        "conditions",
        sa.Column("id", RowId, primary_key=True),
        sa.Column("device", sa.Text, sa.ForeignKey("devices.id"), nullable=False),
        sa.Column("key", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("severity", sa.Text, nullable=False),
        sa.Column("message", sa.Text, nullable=False),
        sa.Column("value", sa.JSON),
        sa.Column("unit", sa.Text),
        sa.Column("raised_at", sa.BigInteger, nullable=False),
        sa.Column("told_at", sa.BigInteger),
        sa.Column("acknowledged", sa.JSON),
        sa.Column("cleared_at", sa.BigInteger),
        sa.Column("cleared", sa.JSON),
        sqlite_autoincrement=True,
    )
    op.create_index("conditions_by_device", "conditions", ["device", "id"])
    _partial_index("conditions_active", "conditions", "id", "cleared_at IS NULL")
    op.create_table(
        "tag_limits",
        sa.Column("tag", sa.Text, primary_key=True),
        sa.Column("limits", sa.JSON, nullable=False),
    )
    op.create_table(
        "audit",
        sa.Column("id", RowId, primary_key=True),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("actor", sa.Text, nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("device", sa.Text),
        sa.Column("details", sa.JSON, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("audit_by_device", "audit", ["device", "id"])
