"""Other kinds of gas records than refills, devices that replace others, and closed periods of the account."""

import sqlalchemy as sa
from alembic import op

from server.store.tables import RowId

revision = "0018"
down_revision = "0017"


def upgrade() -> None:
    with op.batch_alter_table("refills", table_kwargs={"sqlite_autoincrement": True}) as table:
        table.add_column(sa.Column("kind", sa.Text, nullable=False, server_default="refill"))
        table.alter_column("kg", existing_type=sa.Double, nullable=True)
    op.create_table(
        "replacements",
        sa.Column("id", RowId, primary_key=True),
        sa.Column("device", sa.Text, sa.ForeignKey("devices.id"), nullable=False),
        sa.Column("predecessor", sa.Text, nullable=False),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Index("replacements_by_device", "device"),
        sa.Index("replacements_by_predecessor", "predecessor"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "gas_periods",
        sa.Column("id", RowId, primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        sa.Column("start", sa.BigInteger, nullable=False),
        sa.Column("until", sa.BigInteger, nullable=False),
        sa.Column("tag", sa.Text),
        sa.Column("closed_at", sa.BigInteger, nullable=False),
        sa.Column("closed_by", sa.Text, nullable=False),
        sa.Column("total", sa.JSON, nullable=False),
        sa.Column("accounts", sa.JSON, nullable=False),
        sqlite_autoincrement=True,
    )
