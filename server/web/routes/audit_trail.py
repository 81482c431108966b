"""The route that lists and searches the audit trail."""

from collections.abc import Iterator
from contextlib import nullcontext

import sqlalchemy as sa
from flask import Blueprint
from pydantic import Field

from codec.base import Json
from server.access.names import actors_named, key_of
from server.store import MAX_ROW_ID
from server.store.audit import AuditFilter, list_audit
from server.store.devices import devices_by_id
from server.web.access import require
from server.web.heavy import heavy
from server.web.inputs import (
    DEFAULT_PAGE,
    MAX_PAGE,
    DeviceAndTimeQuery,
    asks_newest_first,
    query,
    query_number,
    service,
)

#: A search reads at most this many entries in one request. Its reply says where to go on.
MAX_SEARCHED = 10_000
_BATCH = 1000

routes = Blueprint("audit", __name__, url_prefix="/v1")


class _AuditQuery(DeviceAndTimeQuery):
    by: str | None = Field(None, max_length=200)
    action: str = Field("", max_length=500)
    q: str = Field("", max_length=200)

    def matches(self, entry: Json) -> bool:
        """Return whether the entry has one of the actions, and each word of the text."""
        action_and_kind = {entry["action"], entry["action"].partition(".")[0]}
        if self.action and action_and_kind.isdisjoint(self.action.split(",")):
            return False
        text = key_of(" ".join(_texts_in({**entry, "id": None, "time": None}))) if self.q else ""
        return all(word in text for word in key_of(self.q).split())


@routes.get("/audit")
def get_audit() -> Json:
    is_admin = require("read").may("admin")
    params, limit = query(_AuditQuery), query_number("limit", DEFAULT_PAGE, 1, MAX_PAGE)
    after, is_search = query_number("after", 0, 0, MAX_ROW_ID), bool(params.q or params.action)
    found: list[Json] = []
    with heavy() if is_search else nullcontext(), service().store.read() as connection:
        actors = actors_named(connection, params.by) if params.by else None
        wanted = AuditFilter(is_admin, actors, params.device_id(connection), params.start, params.end)
        entries = _named_entries(connection, wanted, after, _BATCH if is_search else limit + 1)
        for number, entry in enumerate(entries, 1):
            if params.matches(entry):
                if len(found) == limit:
                    return {"audit": found, "next": found[-1]["id"]}
                found.append(entry)
            if is_search and number == MAX_SEARCHED:
                return {"audit": found, "next": entry["id"]}
    return {"audit": found, "next": None}


def _named_entries(connection: sa.Connection, wanted: AuditFilter, after: int, batch: int) -> Iterator[Json]:
    """Yield the entries that follow `after`, each with its device's present name."""
    names: dict[str | None, str | None] = {None: None}
    while True:
        entries = list_audit(connection, wanted, after, batch, asks_newest_first())
        new_ids = {entry["device"] or "" for entry in entries if entry["device"] not in names}
        names |= {device.id: device.display_name for device in devices_by_id(connection, new_ids).values()}
        yield from ({**entry, "device_name": names.get(entry["device"])} for entry in entries)
        if len(entries) < batch:
            return
        after = entries[-1]["id"]


def _texts_in(value: object, *, with_keys: bool = False) -> Iterator[str]:
    """Yield the values in a JSON value as text, and the keys of all objects except the outermost."""
    if isinstance(value, dict):
        yield from value if with_keys else ()
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _texts_in(item, with_keys=True)
    elif value is not None:
        yield str(value)
