"""Setting limits for every device that has a tag, now or later."""

from typing import Annotated, TypedDict

from pydantic import StringConstraints

from codec.validation import Strict
from server.base.errors import Conflict
from server.conditions.limits import Limits, as_stored
from server.families.labels import Label
from server.model.limit import StoredLimit
from server.store import Store, audit
from server.store.devices import ids_with_tag
from server.store.reviews import request_review_of_tag
from server.store.tag_limits import lock_tag_limits, save_tag_limits, stored_tag_limits

MAX_TAGS = 200


class TagLimits(Strict):
    """The body of `PUT /v1/limits`."""

    #: `key=value`, or `key` for any value.
    tag: Annotated[Label, StringConstraints(min_length=1)]
    #: They replace the tag's earlier limits.
    limits: Limits


class SavedTagLimits(TypedDict):
    """The reply to `PUT /v1/limits`."""

    tag: str
    limits: list[StoredLimit]
    #: The number of devices that have the tag now.
    devices: int


def set_tag_limits(store: Store, request: TagLimits, by: str) -> SavedTagLimits:
    """Replace a tag's limits. They take effect with the review of its devices, which becomes due at once."""
    tag = request.tag
    limits = as_stored(request.limits)
    with store.read() as connection:
        device_ids = ids_with_tag(connection, tag)
    with store.write() as connection:
        lock_tag_limits(connection)
        stored = stored_tag_limits(connection)
        if limits and tag not in stored and len(stored) >= MAX_TAGS:
            raise Conflict(f"at most {MAX_TAGS} tags can have limits")
        save_tag_limits(connection, tag, limits)
        if changes := audit.differences({"limits": stored.get(tag, [])}, {"limits": limits}):
            audit.record(connection, by, "limits.change", None, {"tag": tag} | changes)
        # This is in the same transaction, so that the background job reviews them if the caller does not.
        request_review_of_tag(connection, tag)
    return SavedTagLimits(tag=tag, limits=limits, devices=len(device_ids))
