"""The outputs, links and network servers that are set up through the API."""

import sqlalchemy as sa
from alembic import op

revision = "0021"
down_revision = "0020"


def upgrade() -> None:
    op.create_table(
        "settings",
        sa.Column("kind", sa.UnicodeText, primary_key=True),
        sa.Column("name", sa.UnicodeText, primary_key=True),
        sa.Column("version", sa.UnicodeText, nullable=False),
        sa.Column("saved_at", sa.BigInteger, nullable=False),
        sa.Column("shown", sa.JSON, nullable=False),
        sa.Column("secret_paths", sa.JSON, nullable=False),
        sa.Column("secrets", sa.UnicodeText),
        sa.Column("key_id", sa.UnicodeText),
    )
