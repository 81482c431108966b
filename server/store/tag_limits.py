"""The limits that apply to every device with a tag."""

import sqlalchemy as sa

from codec.base import Json
from server.store.tables import tag_limits
from server.store.transaction import read_once


def stored_tag_limits(connection: sa.Connection) -> dict[str, list[Json]]:
    return read_once(connection, tag_limits, _read_tag_limits)


def _read_tag_limits(connection: sa.Connection) -> dict[str, list[Json]]:
    return {
        row.tag: row.limits for row in connection.execute(sa.select(tag_limits).order_by(tag_limits.c.tag))
    }
