"""Devices, their events, joins and channel reports, and tokens."""

import sqlalchemy as sa
from alembic import op

from server.store.tables import RowId

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "devices",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("search", sa.Text, nullable=False),
        sa.Column("has_alarm", sa.Boolean, nullable=False),
        sa.Column("lacks_range", sa.Boolean, nullable=False),
        sa.Column("has_drift", sa.Boolean, nullable=False),
        sa.Column("silent_at", sa.BigInteger),
        sa.Column("stale", sa.Text),
        sa.Column("codec", sa.Text),
        sa.Column("last_seen", sa.BigInteger),
        sa.Column("frame_count", sa.BigInteger, nullable=False),
        sa.Column("newest_frame", sa.BigInteger, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("tags", sa.JSON, nullable=False),
        sa.Column("codec_source", sa.Text),
        sa.Column("network", sa.JSON),
        sa.Column("network_key", sa.Text),
        sa.Column("radio", sa.JSON),
        sa.Column("last_join", sa.BigInteger),
        sa.Column("channels", sa.JSON, nullable=False),
        sa.Column("state", sa.JSON, nullable=False),
    )
    op.create_index("devices_by_network_key", "devices", ["network_key"])

    op.create_table(
        "events",
        sa.Column("id", RowId, primary_key=True),
        sa.Column("device", sa.Text, sa.ForeignKey("devices.id"), nullable=False),
        sa.Column("ordinal", sa.BigInteger, nullable=False),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("received_at", sa.BigInteger, nullable=False),
        sa.Column("payload", sa.LargeBinary, nullable=False),
        sa.Column("f_port", sa.Integer),
        sa.Column("f_cnt", sa.BigInteger),
        sa.Column("origin", sa.JSON, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("codec", sa.Text),
        sa.Column("type", sa.Text, nullable=False),
        sa.Column("data", sa.JSON),
        sa.Column("warnings", sa.JSON, nullable=False),
        sa.Column("errors", sa.JSON, nullable=False),
        sa.Column("incomplete", sa.Boolean, nullable=False),
        sa.Column("stale_since", sa.BigInteger),
        sqlite_autoincrement=True,
    )
    op.create_index("events_by_arrival", "events", ["device", "id"])
    op.create_index("events_by_time", "events", ["device", "time"])
    stale = sa.text("stale_since IS NOT NULL")
    op.create_index("events_stale", "events", ["device", "id"], sqlite_where=stale, postgresql_where=stale)

    op.create_table(
        "joins",
        sa.Column("device", sa.Text, sa.ForeignKey("devices.id"), primary_key=True),
        sa.Column("time", sa.BigInteger, primary_key=True),
        sa.Column("ordinal", sa.BigInteger, nullable=False),
    )

    op.create_table(
        "channel_reports",
        sa.Column("id", RowId, primary_key=True),
        sa.Column("device", sa.Text, sa.ForeignKey("devices.id"), nullable=False),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("ordinal", sa.BigInteger, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("stated_at", sa.BigInteger, nullable=False),
        sa.Column("reaches_back_to", sa.BigInteger),
        sa.Column("channels", sa.JSON, nullable=False),
    )
    op.create_index("channel_reports_by_device", "channel_reports", ["device"])

    op.create_table(
        "tokens",
        sa.Column("id", RowId, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        sa.Column("scopes", sa.JSON, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("revoked_at", sa.BigInteger),
        sqlite_autoincrement=True,
    )
