"""Who changed what, and when. An entry is made in the transaction of its change."""

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.store.documents import dump_text
from server.store.prepared import PreparedStatement
from server.store.statements import page_of
from server.store.tables import audit

SERVICE = "the service"
#: A program that calls the Python functions, and gives no name.
UNNAMED = "a program"
#: Only an admin may list tokens, so only an admin sees these.
OF_TOKENS = audit.c.action.startswith("token.")
_INSERT = PreparedStatement.insert(
    [audit.c[name] for name in ("time", "actor", "action", "device", "details")]
)


def record(connection: sa.Connection, by: str, action: str, device_id: str | None, details: Json) -> None:
    entry = (clock.now(), by, action, device_id, dump_text(details))
    _INSERT.run(connection, [entry])


def differences(before: Json, after: Json) -> Json:
    """Each key that has changed, with its value `from` and `to`."""
    keys = dict.fromkeys([*before, *after])
    return {
        key: {"from": before.get(key), "to": after.get(key)}
        for key in keys
        if before.get(key) != after.get(key)
    }


def list_audit(
    connection: sa.Connection, after: int, limit: int, newest_first: bool, *chosen: sa.ColumnElement[bool]
) -> list[Json]:
    return [
        {
            "id": row.id,
            "time": clock.rfc3339(row.time),
            "by": row.actor,
            "action": row.action,
            "device": row.device,
            "details": row.details,
        }
        for row in connection.execute(page_of(audit, after, limit, newest_first).where(*chosen))
    ]
