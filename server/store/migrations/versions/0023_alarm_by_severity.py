"""A device is in alarm if it has an active condition of the severity `alarm`, whatever its kind."""

from alembic import op

revision = "0023"
down_revision = "0022"


def upgrade() -> None:
    # The triggers carry these changes into the fleet's index.
    active = "SELECT device FROM conditions WHERE cleared_at IS NULL AND device IS NOT NULL"
    op.execute(f"UPDATE devices SET has_alarm = false WHERE id IN ({active})")
    in_alarm = f"{active} AND severity = 'alarm'"
    op.execute(f"UPDATE devices SET has_alarm = true, severity = 'alarm' WHERE id IN ({in_alarm})")
