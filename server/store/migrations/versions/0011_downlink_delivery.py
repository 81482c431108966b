"""Unconfirmed downlinks, whether a downlink was handed over, configurations by tag, and dated samples."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column("downlinks", sa.Column("confirmed", sa.Boolean, nullable=False, server_default=sa.true()))
    op.add_column(
        "downlinks", sa.Column("is_handed_over", sa.Boolean, nullable=False, server_default=sa.false())
    )
    # Earlier releases did not record whether a failed attempt could have got through. The history does show
    # whether a server ever took the packet.
    op.execute(
        "UPDATE downlinks SET is_handed_over = TRUE WHERE attempts > 0 AND "
        "(CAST(history AS TEXT) LIKE '%\"queued\"%' OR CAST(history AS TEXT) LIKE '%\"sent\"%')"
    )
    op.create_table(
        "samples",
        sa.Column("device", sa.Text, sa.ForeignKey("devices.id"), primary_key=True),
        sa.Column("time", sa.BigInteger, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("value", sa.JSON, nullable=False),
        sa.Column("unit", sa.Text),
        sa.Column("event", sa.BigInteger, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("is_removed", sa.Boolean, nullable=False),
    )
    op.create_index("samples_by_event", "samples", ["device", "event"])
    op.create_table(
        "tag_configurations",
        sa.Column("tag", sa.Text, primary_key=True),
        sa.Column("codec", sa.Text, primary_key=True),
        sa.Column("settings", sa.JSON, nullable=False),
        sa.Column("traits", sa.JSON, nullable=False),
        sa.Column("set_by", sa.Text, nullable=False),
    )
    op.create_table(
        "configuration_queue", sa.Column("device", sa.Text, sa.ForeignKey("devices.id"), primary_key=True)
    )
