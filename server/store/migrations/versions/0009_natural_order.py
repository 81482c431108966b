"""A key by which names sort as people count. Each device gets it at the review that 0006 has made due."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("devices", sa.Column("natural_name", sa.Text))
