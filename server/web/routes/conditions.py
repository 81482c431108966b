"""Conditions, limits by tag, and the audit trail."""

from typing import Annotated

import sqlalchemy as sa
from flask import Blueprint
from pydantic import Field, StringConstraints

from codec.base import Json
from codec.validation import Strict
from integrations.outputs.conditions import Kind, Severity
from server.base.errors import checked
from server.conditions import acknowledgement
from server.conditions.tag_limits import TagLimits, set_tag_limits
from server.devices.changes import changing_condition
from server.devices.review import review_due
from server.ingest.links.events import end_driver_alarm
from server.model.ids import normalise_id
from server.store.audit import OF_TOKENS, list_audit
from server.store.conditions import ACTIVE, find_condition, list_conditions
from server.store.devices import find_device, list_devices, look_up_device, may_have_tag
from server.store.tables import MAX_ROW_ID, audit, conditions, devices
from server.store.tag_limits import stored_tag_limits
from server.web.access import require
from server.web.inputs import (
    TimeRange,
    asks_newest_first,
    json_body,
    page,
    query,
    query_number,
    service,
)

routes = Blueprint("conditions", __name__, url_prefix="/v1")


class _OfDevice(TimeRange):
    device: str | None = Field(None, max_length=200)

    def device_id(self, connection: sa.Connection) -> str:
        """It need not exist: the audit trail outlasts it."""
        known = look_up_device(connection, self.device or "")
        return known.id if known else normalise_id(self.device or "")


class _ConditionQuery(_OfDevice):
    active: bool | None = None
    acknowledged: bool | None = None
    tag: str | None = Field(None, max_length=300)
    kind: Kind | None = None
    severity: Severity | None = None


class _AuditQuery(_OfDevice):
    by: str | None = Field(None, max_length=200)


class _Note(Strict):
    note: Annotated[str, StringConstraints(max_length=2000, pattern=r"^[^\x00]*$")] | None = None


@routes.get("/conditions")
def get_conditions() -> Json:
    require("read")
    asked, after = query(_ConditionQuery), query_number("after", 0, 0, MAX_ROW_ID)
    with service().store.read() as connection:
        chosen = _chosen(connection, asked)
        found, following = page(
            lambda limit: list_conditions(connection, after, limit, asks_newest_first(), *chosen),
            lambda one: one[0].id,
        )
    return {"conditions": [condition.view(device) for condition, device in found], "next": following}


@routes.get("/conditions/<int:condition_id>")
def get_condition(condition_id: int) -> Json:
    require("read")
    with service().store.read() as connection:
        condition = find_condition(connection, condition_id)
        return condition.view(find_device(connection, condition.device))


@routes.post("/conditions/<int:condition_id>/acknowledge")
def acknowledge(condition_id: int) -> Json:
    by, note = require("operate").name, _note()
    with changing_condition(service().store, condition_id) as (connection, device, condition):
        return acknowledgement.acknowledge(connection, device, condition, by, note).view(device)


@routes.post("/conditions/<int:condition_id>/clear")
def clear(condition_id: int) -> Json:
    by, note = require("operate").name, _note()
    with changing_condition(service().store, condition_id) as (connection, device, condition):
        if condition.cleared_at is None:
            condition = acknowledgement.clear(connection, device, condition, by, note)
            end_driver_alarm(connection, device, condition, by)
        return condition.view(device)


@routes.get("/limits")
def get_tag_limits() -> Json:
    require("read")
    with service().store.read() as connection:
        return {
            "tags": [{"tag": tag, "limits": limits} for tag, limits in stored_tag_limits(connection).items()]
        }


@routes.put("/limits")
def put_tag_limits() -> Json:
    by = require("operate").name
    stored = set_tag_limits(service().store, checked(TagLimits, json_body()), by)
    for _ in review_due(service().store):  # So that the reply finds the new limits in force.
        pass
    return stored


@routes.get("/audit")
def get_audit() -> Json:
    chosen: list[sa.ColumnElement[bool]] = [] if require("read").may("admin") else [~OF_TOKENS]
    asked, after = query(_AuditQuery), query_number("after", 0, 0, MAX_ROW_ID)
    chosen += [audit.c.time >= (asked.start or 0), audit.c.time < (asked.end or MAX_ROW_ID)]
    if asked.by:
        chosen.append(audit.c.actor == asked.by)
    with service().store.read() as connection:
        if asked.device:
            chosen.append(audit.c.device == asked.device_id(connection))
        entries, following = page(
            lambda limit: list_audit(connection, after, limit, asks_newest_first(), *chosen),
            lambda one: one["id"],
        )
        named = list_devices(
            connection, "", len(entries), devices.c.id.in_({one["device"] for one in entries})
        )
    names = {device.id: device.display_name for device in named}
    return {"audit": [one | {"device_name": names.get(one["device"])} for one in entries], "next": following}


def _note() -> str | None:
    return checked(_Note, json_body(optional=True)).note or None


def _chosen(connection: sa.Connection, asked: _ConditionQuery) -> list[sa.ColumnElement[bool]]:
    """A condition lies in a time range if it was active at any moment of it."""
    chosen = [conditions.c[key] == value for key in ("kind", "severity") if (value := getattr(asked, key))]
    if asked.active is not None:
        chosen.append(ACTIVE if asked.active else ~ACTIVE)
    if asked.acknowledged is not None:
        chosen.append(
            conditions.c.acknowledged.is_not(None)
            if asked.acknowledged
            else conditions.c.acknowledged.is_(None)
        )
    if asked.device:
        chosen.append(conditions.c.device == asked.device_id(connection))
    if asked.tag:
        chosen.append(may_have_tag(asked.tag))
    if asked.start is not None:
        chosen.append(ACTIVE | (conditions.c.cleared_at >= asked.start))
    if asked.end is not None:
        chosen.append(conditions.c.raised_at < asked.end)
    return chosen
