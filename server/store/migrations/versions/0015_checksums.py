"""Checksums for events, and dictionaries that hold no device's data."""

import sqlalchemy as sa
from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.add_column("events", sa.Column("dictionary", sa.Integer))
    op.add_column("events", sa.Column("checksum", sa.Integer))
    op.create_table(
        "dictionaries",
        sa.Column("checksum", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.Column("spare", sa.LargeBinary, nullable=False),
        sa.Index("dictionaries_by_kind", "kind"),
    )
    # A background job converts the stored events. It takes over from the one that packed them.
    op.execute("DELETE FROM notes WHERE part = 'packing'")
    op.execute(
        "INSERT INTO notes (part, key, value) "
        "SELECT 'packing', 'progress', '{\"after\": 0, \"converted\": 0}' WHERE EXISTS (SELECT 1 FROM events)"
    )
