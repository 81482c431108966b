"""Bodies that could not be taken in."""

from functools import partial

from flask import Blueprint

from codec.base import Json
from server.store.spool import unreadable
from server.store.tables import MAX_ROW_ID
from server.web.access import require
from server.web.inputs import page, query_number, raw_body, service
from server.web.routes.webhooks import reply_for

routes = Blueprint("unreadable", __name__, url_prefix="/v1/unreadable")


@routes.get("")
def list_bodies() -> Json:
    require("read")
    after = query_number("after", 0, 0, MAX_ROW_ID)
    found, following = page(partial(unreadable.newest, service().spool, after), lambda one: one.id)
    return {"unreadable": [one.view() for one in found], "next": following}


@routes.get("/<int:body_id>")
def get_body(body_id: int) -> Json:
    require("operate")
    kept = unreadable.find(service().spool, body_id)
    return kept.view() | {"text": kept.text()}


@routes.post("/<int:body_id>/replay")
def replay(body_id: int) -> tuple[Json, int]:
    require("operate")
    if corrected := raw_body():
        require("admin")  # It could say anything, as a webhook can.
    return reply_for(service().receiver.replay(body_id, corrected or None))


@routes.delete("/<int:body_id>")
def discard(body_id: int) -> tuple[str, int]:
    require("operate")
    unreadable.discard(service().spool, unreadable.find(service().spool, body_id).id)
    return "", 204
