"""Script codecs with their versions, what they get and give, and downlinks that no device answers."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("devices", sa.Column("variables", sa.JSON, nullable=False, server_default="{}"))
    op.add_column("events", sa.Column("details", sa.JSON))
    op.add_column(
        "downlinks", sa.Column("awaits_answer", sa.Boolean, nullable=False, server_default=sa.true())
    )
    op.create_table(
        "scripts",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("title", sa.Text, nullable=False),
        sa.Column("origin", sa.Text, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("created_by", sa.Text, nullable=False),
        sa.Column("units", sa.JSON, nullable=False),
        sa.Column("digest", sa.Text),
        sa.Column("sources", sa.JSON),
    )
