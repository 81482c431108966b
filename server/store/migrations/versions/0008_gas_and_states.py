"""Compartments and their refills, and the days of values with few states.

Trends are worked out anew, and wired devices' events are summarised again for their states.
"""

import sqlalchemy as sa
from alembic import op

from server.store.tables import RowId

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("devices", sa.Column("compartment", sa.JSON, nullable=False, server_default="{}"))
    op.add_column("devices", sa.Column("has_leak", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("histories", sa.Column("course", sa.JSON))
    op.add_column("histories", sa.Column("standing", sa.Text))
    op.add_column("histories", sa.Column("due", sa.Text))
    op.execute("UPDATE histories SET frame_count = -1, summarised_at = 0, loss = NULL, trend = NULL")
    op.execute(
        "UPDATE histories SET last_event = 0 WHERE device IN (SELECT id FROM devices WHERE link IS NOT NULL)"
    )

    op.create_table(
        "refills",
        sa.Column("id", RowId, primary_key=True),
        sa.Column("device", sa.Text, sa.ForeignKey("devices.id"), nullable=False),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("kg", sa.Double, nullable=False),
        sa.Column("note", sa.Text),
        sa.Column("recorded_by", sa.Text, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("refills_by_device", "refills", ["device", "time"])
    op.create_table(
        "state_days",
        sa.Column("device", sa.Text, sa.ForeignKey("devices.id"), primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("start", sa.BigInteger, primary_key=True),
        sa.Column("samples", sa.JSON, nullable=False),
    )
    op.create_table(
        "sightings",
        sa.Column("device", sa.Text, sa.ForeignKey("devices.id"), primary_key=True),
        sa.Column("key", sa.BigInteger, primary_key=True),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("is_seen", sa.Boolean, nullable=False),
        sa.Column("states", sa.JSON),
    )
    op.create_index("sightings_by_time", "sightings", ["device", "time"])
