"""Conditions of the service itself, and what operators do with conditions."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    _allow_conditions_without_a_device()
    _add_notes_and_suppressions()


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


def _add_notes_and_suppressions() -> None:
    op.add_column("conditions", sa.Column("notes", sa.JSON, nullable=False, server_default="[]"))
    op.add_column("conditions", sa.Column("shelved", sa.JSON))
    op.add_column("conditions", sa.Column("is_held", sa.Boolean, nullable=False, server_default=sa.false()))
    op.create_table(
        "suppressions",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("device", sa.Text, sa.ForeignKey("devices.id")),
        sa.Column("tag", sa.Text),
        sa.Column("key", sa.Text),
        sa.Column("start", sa.BigInteger, nullable=False),
        sa.Column("until", sa.BigInteger, nullable=False),
        sa.Column("note", sa.Text),
        sa.Column("set_by", sa.Text, nullable=False),
        sa.Column("is_over", sa.Boolean, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("suppressions_by_device", "suppressions", ["device"])
