"""The downlink ledger, its idempotency keys, and each device's configuration."""

import sqlalchemy as sa
from alembic import op

from server.store.tables import RowId

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("devices", sa.Column("configuration", sa.JSON, nullable=False, server_default="{}"))

    op.create_table(
        "downlinks",
        sa.Column("id", RowId, primary_key=True),
        sa.Column("device", sa.Text, sa.ForeignKey("devices.id"), nullable=False),
        sa.Column("payload", sa.LargeBinary, nullable=False),
        sa.Column("asked", sa.JSON, nullable=False),
        sa.Column("commands", sa.JSON, nullable=False),
        sa.Column("lifetime", sa.BigInteger, nullable=False),
        sa.Column("transaction_id", sa.Integer),
        sa.Column("f_port", sa.Integer),
        sa.Column("airtime_ms", sa.Double),
        sa.Column("may_repeat", sa.Boolean, nullable=False),
        sa.Column("warnings", sa.JSON, nullable=False),
        sa.Column("requested_by", sa.Text, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("after_time", sa.BigInteger, nullable=False),
        sa.Column("after_ordinal", sa.BigInteger, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("reason", sa.Text),
        sa.Column("history", sa.JSON, nullable=False),
        sa.Column("reply", sa.JSON),
        sa.Column("expires_at", sa.BigInteger),
        sa.Column("may_be_flushed", sa.Boolean, nullable=False),
        sa.Column("via", sa.Text),
        sa.Column("reference", sa.Text),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("due_at", sa.BigInteger),
        sa.Column("early_reports", sa.JSON),
        sqlite_autoincrement=True,
    )
    op.create_index("downlinks_by_device", "downlinks", ["device", "id"])
    for column in ("due_at", "expires_at"):
        where = sa.text(f"{column} IS NOT NULL")
        op.create_index(
            f"downlinks_by_{column}", "downlinks", [column], sqlite_where=where, postgresql_where=where
        )

    op.create_table(
        "idempotency_keys",
        sa.Column("device", sa.Text, sa.ForeignKey("devices.id"), primary_key=True),
        sa.Column("key", sa.Text, primary_key=True),
        sa.Column("fingerprint", sa.Text, nullable=False),
        sa.Column("downlinks", sa.JSON, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
    )
