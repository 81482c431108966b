"""Conditions of the service itself, and what operators do with conditions."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    _allow_conditions_without_a_device()


def _allow_conditions_without_a_device() -> None:
    connection = op.get_bind()
    if connection.dialect.name != "sqlite":
        op.alter_column("conditions", "device", nullable=True)
        return
    # SQLite copies the table, and would then give the IDs of deleted conditions out again.
    last_id = connection.scalar(sa.text("SELECT seq FROM sqlite_sequence WHERE name = 'conditions'"))
    op.drop_index("conditions_active")
    with op.batch_alter_table("conditions", table_kwargs={"sqlite_autoincrement": True}) as table:
        table.alter_column("device", nullable=True)
    op.create_index("conditions_active", "conditions", ["id"], sqlite_where=sa.text("cleared_at IS NULL"))
    op.execute("DELETE FROM sqlite_sequence WHERE name = 'conditions'")
    if last_id is not None:
        connection.execute(sa.text("INSERT INTO sqlite_sequence VALUES ('conditions', :id)"), {"id": last_id})
