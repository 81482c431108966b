"""A record of each entry that was fed from a spool."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.create_table(
        "fed_entries",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("key", sa.LargeBinary, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("fed_entries_by_key", "fed_entries", ["key"], unique=True)
