"""Have the stored leak trends computed again, since they now go on across refills."""

from alembic import op

revision = "0020"
down_revision = "0019"


def upgrade() -> None:
    with_curve = "SELECT device FROM histories WHERE course IS NOT NULL"
    op.execute(f"UPDATE devices SET summary_at = 0 WHERE id IN ({with_curve})")
    op.execute("UPDATE histories SET frame_count = -1, version = version + 1 WHERE course IS NOT NULL")
