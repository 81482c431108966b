"""Limits for every device that has a tag, now or later."""

from typing import Annotated

import sqlalchemy as sa
from pydantic import StringConstraints

from codec.base import Json
from codec.validation import Strict
from server.base.errors import Conflict
from server.conditions.limits import Limits, as_stored
from server.families.labels import Label
from server.store import Store, audit
from server.store.devices import ids_with_tag, may_have_tag
from server.store.postgresql import lock_until_commit
from server.store.statements import upsert
from server.store.tables import devices, tag_limits
from server.store.tag_limits import stored_tag_limits

MAX_TAGS = 200


class TagLimits(Strict):
    #: `key=value`, or `key` for any value.
    tag: Annotated[Label, StringConstraints(min_length=1)]
    #: They replace the tag's earlier ones.
    limits: Limits


def set_tag_limits(store: Store, asked: TagLimits, by: str) -> Json:
    limits = as_stored(asked.limits)
    with store.read() as connection:
        tagged = ids_with_tag(connection, asked.tag)
    with store.write() as connection:
        lock_until_commit(connection, "tag limits")
        stored = stored_tag_limits(connection)
        if limits and asked.tag not in stored and len(stored) >= MAX_TAGS:
            raise Conflict(f"at most {MAX_TAGS} tags can have limits")
        if limits:
            upsert(connection, tag_limits, {"tag": asked.tag, "limits": limits})
        else:
            connection.execute(sa.delete(tag_limits).filter_by(tag=asked.tag))
        if changes := audit.differences({"limits": stored.get(asked.tag, [])}, {"limits": limits}):
            audit.record(connection, by, "limits.change", None, {"tag": asked.tag} | changes)
        # Marked in this transaction, so that the timer finishes the work if we do not.
        connection.execute(sa.update(devices).where(may_have_tag(asked.tag)).values(review_at=0))
    return {"tag": asked.tag, "limits": limits, "devices": len(tagged)}
