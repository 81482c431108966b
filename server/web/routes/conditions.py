"""The routes for conditions and the limits of tags."""

from typing import Annotated, Self

from flask import Blueprint
from pydantic import Field, StringConstraints, model_validator

from codec.base import Json
from codec.validation import Strict
from integrations.outputs.conditions import Kind, Severity
from server.base.errors import Conflict, checked
from server.base.times import Time
from server.conditions import acknowledgement, suppressions
from server.conditions.tag_limits import SavedTagLimits, TagLimits, set_tag_limits
from server.devices.changes import changing_condition, changing_conditions
from server.devices.review import review_due
from server.ingest.links.events import end_driver_alarm
from server.model.condition import ConditionView
from server.model.device import SERVICE_ID, Device
from server.store import MAX_ROW_ID
from server.store.conditions import (
    ConditionFilter,
    Order,
    count_by_handling,
    count_conditions,
    find_condition,
    search_conditions,
    unacknowledged_ids,
)
from server.store.devices import find_device
from server.store.tag_limits import stored_tag_limits, stored_tag_silences
from server.web.access import require
from server.web.inputs import (
    MAX_PAGE,
    DeviceAndTimeQuery,
    NoteText,
    WithNote,
    json_body,
    page,
    query,
    query_number,
    service,
)

routes = Blueprint("conditions", __name__, url_prefix="/v1")

_MAX_IDS = 10_000


class _ConditionQuery(DeviceAndTimeQuery):
    active: bool | None = None
    acknowledged: bool | None = None
    tag: str | None = Field(None, max_length=300)
    kind: Kind | None = None
    severity: Severity | None = None
    suppressed: bool | None = None
    with_system: bool = False
    with_ids: bool = False
    order: Order = "oldest"


class _Acknowledgements(WithNote):
    ids: list[Annotated[int, Field(strict=True, ge=1)]] = Field(min_length=1, max_length=MAX_PAGE)


class _TakeBack(WithNote):
    acknowledged_at: Time | None = None


class _TakeBackMany(_Acknowledgements):
    #: In the order of `ids`.
    acknowledged_at: list[Time] | None = Field(None, max_length=MAX_PAGE)

    @model_validator(mode="after")
    def _check_count(self) -> Self:
        if self.acknowledged_at is not None and len(self.acknowledged_at) != len(self.ids):
            raise ValueError("acknowledged_at: must have one time for each of the ids")
        return self


class _NewNote(Strict):
    note: Annotated[NoteText, StringConstraints(strip_whitespace=True, min_length=1)]


class _Shelf(WithNote):
    until: Time


@routes.get("/conditions")
def get_conditions() -> Json:
    require("read")
    params = query(_ConditionQuery)
    after = query_number("after", 0, 0, MAX_ROW_ID)
    with service().store.read() as connection:
        wanted = ConditionFilter(
            active=params.active,
            acknowledged=params.acknowledged,
            device_id=params.device_id(connection),
            tag=params.tag,
            kind=params.kind,
            severity=params.severity,
            start=params.start,
            end=params.end,
            suppressed=params.suppressed,
            with_system=params.with_system,
        )
        # The IDs are read first, so that none of them is newer than the page that the user sees.
        ids = (
            {"unacknowledged_ids": unacknowledged_ids(connection, wanted, _MAX_IDS)}
            if params.with_ids
            else {}
        )
        found, next_after = page(
            lambda limit: list(search_conditions(connection, wanted, after, limit, params.order).items()),
            lambda item: item[0],
        )
        total, counts = count_conditions(connection, wanted), count_by_handling(connection, wanted)
    views = [condition.view(device) for _, (condition, device) in found]
    return {"conditions": views, "next": next_after, "total": total, "counts": counts, **ids}


@routes.get("/conditions/<int:condition_id>")
def get_condition(condition_id: int) -> ConditionView:
    require("read")
    with service().store.read() as connection:
        condition = find_condition(connection, condition_id)
        return condition.view(
            find_device(connection, condition.device) if condition.device else Device(SERVICE_ID)
        )


@routes.post("/conditions/<int:condition_id>/acknowledge")
def acknowledge(condition_id: int) -> ConditionView:
    by = require("operate").name
    note = _note()
    with changing_condition(service().store, condition_id) as (connection, device, condition):
        return acknowledgement.acknowledge(connection, device, condition, by, note).view(device)


@routes.post("/conditions/acknowledge")
def acknowledge_many() -> Json:
    by = require("operate").name
    body = checked(_Acknowledgements, json_body())
    with changing_conditions(service().store, body.ids) as (connection, found):
        views = [
            acknowledgement.acknowledge(connection, device, condition, by, body.note or None).view(device)
            for condition, device in found
        ]
    return {"conditions": views}


@routes.delete("/conditions/acknowledge")
def take_back_many() -> Json:
    """Skip what has been acknowledged again, so that one such condition does not hold up all others."""
    by = require("operate").name
    body = checked(_TakeBackMany, json_body())
    times = dict(zip(body.ids, body.acknowledged_at or (), strict=False))
    views, note = [], body.note or None
    with changing_conditions(service().store, body.ids) as (connection, found):
        for condition, device in found:
            if acknowledgement.is_superseded(condition, times.get(condition.id)):
                changed = acknowledgement.keep_note(connection, condition, by, note)
            else:
                changed = acknowledgement.take_back(connection, device, condition, by, note)
            views.append(changed.view(device))
    return {"conditions": views}


@routes.delete("/conditions/<int:condition_id>/acknowledge")
def take_back_acknowledgement(condition_id: int) -> ConditionView:
    by = require("operate").name
    body = checked(_TakeBack, json_body(optional=True))
    with changing_condition(service().store, condition_id) as (connection, device, condition):
        if (present := condition.acknowledged) and acknowledgement.is_superseded(
            condition, body.acknowledged_at
        ):
            raise Conflict(
                f"condition {condition.id} now has another acknowledgement, by {present['by']} at "
                f"{present['time']}, which was not taken back"
            )
        return acknowledgement.take_back(connection, device, condition, by, body.note or None).view(device)


@routes.post("/conditions/<int:condition_id>/notes")
def add_note(condition_id: int) -> ConditionView:
    by = require("operate").name
    note = checked(_NewNote, json_body()).note
    with changing_condition(service().store, condition_id) as (connection, device, condition):
        return acknowledgement.add_note(connection, condition, by, note).view(device)


@routes.post("/conditions/<int:condition_id>/shelve")
def shelve(condition_id: int) -> ConditionView:
    by = require("operate").name
    body = checked(_Shelf, json_body())
    with changing_condition(service().store, condition_id) as (connection, device, condition):
        return suppressions.shelve(connection, device, condition, body.until, by, body.note or None).view(
            device
        )


@routes.delete("/conditions/<int:condition_id>/shelve")
def unshelve(condition_id: int) -> ConditionView:
    by = require("operate").name
    note = _note()
    with changing_condition(service().store, condition_id) as (connection, device, condition):
        return suppressions.unshelve(connection, device, condition, by, note).view(device)


@routes.post("/conditions/<int:condition_id>/clear")
def clear(condition_id: int) -> ConditionView:
    by = require("operate").name
    note = _note()
    with changing_condition(service().store, condition_id) as (connection, device, condition):
        if condition.cleared_at is None:
            condition = acknowledgement.clear(connection, device, condition, by, note)
            end_driver_alarm(connection, device, condition, by)
        else:
            condition = acknowledgement.keep_note(connection, condition, by, note)
        return condition.view(device)


@routes.get("/limits")
def get_tag_limits() -> Json:
    require("read")
    with service().store.read() as connection:
        limits, silences = stored_tag_limits(connection), stored_tag_silences(connection)
    tags: dict[str, Json] = {
        tag: {"tag": tag, "limits": limits.get(tag, [])} for tag in sorted({*limits, *silences})
    }
    for tag, seconds in silences.items():
        tags[tag]["silent_after_s"] = seconds
    return {"tags": list(tags.values())}


@routes.put("/limits")
def put_tag_limits() -> SavedTagLimits:
    by = require("operate").name
    stored = set_tag_limits(service().store, checked(TagLimits, json_body()), by)
    for _ in review_due(service().store):  # The new limits must be in effect when the client gets the reply.
        pass
    return stored


def _note() -> str | None:
    return checked(WithNote, json_body(optional=True)).note or None
