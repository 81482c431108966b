"""The limits that apply to every device with a tag."""

import sqlalchemy as sa

from server.model.limit import StoredLimit
from server.store.tables import tag_limits


def stored_tag_limits(connection: sa.Connection) -> dict[str, list[StoredLimit]]:
    return {
        row.tag: row.limits for row in connection.execute(sa.select(tag_limits).order_by(tag_limits.c.tag))
    }
