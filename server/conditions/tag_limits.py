"""Setting limits for every device that has a tag, now or later."""

from typing import Annotated, NotRequired, Self, TypedDict

from pydantic import Field, StringConstraints, model_validator

from codec.spreadsheet.spelling import unknown
from codec.validation import Strict
from server.base.errors import Conflict
from server.conditions.limit_rules import readings_for
from server.conditions.limits import LimitChanges, Limits, as_stored, changed_limits
from server.families.labels import Label
from server.families.readings import latest_readings
from server.model.limit import StoredLimit
from server.store import Store, audit
from server.store.devices import devices_by_id, ids_with_tag
from server.store.reviews import request_review_of_tag
from server.store.tag_limits import (
    lock_tag_limits,
    save_tag_limits,
    save_tag_silence,
    stored_tag_limits,
    stored_tag_silences,
)

MAX_TAGS = 200
_PAGE = 200
_MAX_SUGGESTIONS = 1000


class TagLimits(Strict):
    """The body of `PUT /v1/limits`."""

    #: `key=value`, or `key` for any value.
    tag: Annotated[Label, StringConstraints(min_length=1)]
    #: Each of these two replaces the tag's earlier setting, if it is given.
    limits: Limits = Field(default_factory=list)
    silent_after_s: Annotated[float, Field(ge=1, le=366 * 86_400)] | None = None
    #: These leave the tag's other limits as they are.
    limit_changes: LimitChanges = Field(default_factory=list)

    @model_validator(mode="after")
    def _check_has_setting(self) -> Self:
        if self.model_fields_set == {"tag"}:
            raise ValueError("give `limits` or `silent_after_s`")
        return self


class SavedTagLimits(TypedDict):
    """The reply to `PUT /v1/limits`."""

    tag: str
    limits: list[StoredLimit]
    #: The number of devices that have the tag now.
    devices: int
    #: These are present only if there are any.
    silent_after_s: NotRequired[float]
    warnings: NotRequired[list[str]]


def set_tag_limits(store: Store, request: TagLimits, by: str) -> SavedTagLimits:
    """Replace a tag's limits. They take effect with the review of its devices, which becomes due at once."""
    tag, given = request.tag, request.model_fields_set
    with store.read() as connection:
        device_ids = ids_with_tag(connection, tag)
    with store.write() as connection:
        lock_tag_limits(connection)
        stored, silences = stored_tag_limits(connection), stored_tag_silences(connection)
        limits = as_stored(request.limits) if "limits" in given else stored.get(tag, [])
        limits = changed_limits(limits, request.limit_changes)
        silent_after_s = request.silent_after_s if "silent_after_s" in given else silences.get(tag)
        if (limits or silent_after_s) and len({tag, *stored, *silences}) > MAX_TAGS:
            raise Conflict(f"at most {MAX_TAGS} tags can have limits")
        save_tag_limits(connection, tag, limits)
        save_tag_silence(connection, tag, silent_after_s)
        before = {"limits": stored.get(tag, []), "silent_after_s": silences.get(tag)}
        if changes := audit.differences(before, {"limits": limits, "silent_after_s": silent_after_s}):
            audit.record(connection, by, "limits.change", None, {"tag": tag} | changes)
        # This is in the same transaction, so that the background job reviews them if the caller does not.
        request_review_of_tag(connection, tag)
    saved = SavedTagLimits(tag=tag, limits=limits, devices=len(device_ids))
    if silent_after_s:
        saved["silent_after_s"] = silent_after_s
    if warnings := _unmatched_limits(store, device_ids, limits):
        saved["warnings"] = warnings
    return saved


def _unmatched_limits(store: Store, device_ids: list[str], limits: list[StoredLimit]) -> list[str]:
    """Return a warning for each limit that names no value of any of the devices."""
    unmatched, known_names = limits, set[str]()
    for start in range(0, len(device_ids), _PAGE):
        if not unmatched:
            break
        with store.read() as connection:
            page = devices_by_id(connection, device_ids[start : start + _PAGE])
        for device in page.values():
            latest = latest_readings(device)
            unmatched = [limit for limit in unmatched if not readings_for(limit, latest)]
            if len(known_names) < _MAX_SUGGESTIONS:
                known_names.update(latest)
                known_names.update(str(reading.measurand) for reading in latest.values() if reading.measurand)
    if not known_names:
        return (
            ["no device with this tag has sent a value yet, so the names were not checked"]
            if unmatched
            else []
        )
    return [
        f"no device with this tag has such a value: {unknown('value', limit['name'], sorted(known_names))}"
        for limit in unmatched
    ]
