"""The points of the outputs that serve current readings, and the list of changed devices that they follow."""

import sqlalchemy as sa
from alembic import op

revision = "0017"
down_revision = "0016"


def upgrade() -> None:
    op.create_table(
        "points",
        sa.Column("point_list", sa.UnicodeText, primary_key=True),
        sa.Column("slot", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("key", sa.UnicodeText, nullable=False),
        sa.Column("device_id", sa.UnicodeText, nullable=False),
        sa.Column("name", sa.UnicodeText, nullable=False),
        sa.Column("unit", sa.UnicodeText),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Index("points_by_device", "device_id"),
        sa.Index("points_by_revision", "revision"),
    )
    op.create_table(
        "device_changes",
        sa.Column("device_id", sa.UnicodeText, primary_key=True),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Index("device_changes_by_version", "version"),
    )
