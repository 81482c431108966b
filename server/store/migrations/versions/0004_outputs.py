"""Outputs, what waits for them, and what they have refused."""

import sqlalchemy as sa
from alembic import op

from server.store.tables import RowId

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "outputs",
        sa.Column("output", sa.Text, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("codecs", sa.JSON, nullable=False),
        sa.Column("tags", sa.JSON, nullable=False),
        sa.Column("types", sa.JSON, nullable=False),
        sa.Column("follows_state", sa.Boolean, nullable=False),
    )
    op.create_table(
        "outbox",
        sa.Column("id", RowId, primary_key=True),
        sa.Column("output", sa.Text, nullable=False),
        sa.Column("device", sa.Text, nullable=False),
        sa.Column("event", sa.BigInteger, sa.ForeignKey("events.id")),
        sa.Column("queued_at", sa.BigInteger, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("outbox_by_output", "outbox", ["output", "id", "device"])
    op.create_index("outbox_by_event", "outbox", ["event"])
    op.create_table(
        "set_aside",
        sa.Column("output", sa.Text, primary_key=True),
        sa.Column("event", sa.BigInteger, sa.ForeignKey("events.id"), primary_key=True),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("time", sa.BigInteger, nullable=False),
    )
    op.create_index("set_aside_by_event", "set_aside", ["event"])
