"""Let PostgreSQL publish deletions from `tallies`, which has no key.

Without this, it refuses them once the database has a publication FOR ALL TABLES.
"""

from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    if op.get_bind().dialect.name == "postgresql":
        op.execute("ALTER TABLE tallies REPLICA IDENTITY FULL")
