"""Summaries of readings, and each device's leak trend."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "summaries",
        sa.Column("device", sa.Text, sa.ForeignKey("devices.id"), primary_key=True),
        sa.Column("span", sa.BigInteger, primary_key=True),
        sa.Column("start", sa.BigInteger, primary_key=True),
        sa.Column("spreads", sa.JSON, nullable=False),
    )
    op.create_table(
        "histories",
        sa.Column("device", sa.Text, sa.ForeignKey("devices.id"), primary_key=True),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("last_event", sa.BigInteger, nullable=False),
        sa.Column("frame_count", sa.BigInteger, nullable=False),
        sa.Column("newest_frame", sa.BigInteger, nullable=False),
        sa.Column("summarised_at", sa.BigInteger, nullable=False),
        sa.Column("pruned_before", sa.BigInteger, nullable=False),
        sa.Column("loss", sa.Double),
        sa.Column("trend", sa.JSON),
    )
    op.create_index("histories_by_loss", "histories", ["loss"])
    alarm = sa.text("type IN ('process_alarm', 'alarm')")
    op.create_index("events_alarms", "events", ["device", "time"], sqlite_where=alarm, postgresql_where=alarm)
