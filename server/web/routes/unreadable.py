"""Routes to list, replay and discard the message bodies that could not be read."""

from functools import partial

from flask import Blueprint

from codec.base import Json
from server.access.auditing import record_done
from server.store import MAX_ROW_ID
from server.store.spool import unreadable
from server.web.access import require
from server.web.inputs import page, query_number, raw_body, service
from server.web.routes.webhooks import reply_for

routes = Blueprint("unreadable", __name__, url_prefix="/v1/unreadable")


@routes.get("")
def list_bodies() -> Json:
    require("read")
    after = query_number("after", 0, 0, MAX_ROW_ID)
    bodies, next_cursor = page(partial(unreadable.newest, service().spool, after), lambda body: body.id)
    return {"unreadable": [body.view() for body in bodies], "next": next_cursor}


@routes.get("/<int:body_id>")
def get_body(body_id: int) -> Json:
    require("operate")
    body = unreadable.find(service().spool, body_id)
    return body.view() | {"text": body.text()}


@routes.post("/<int:body_id>/replay")
def replay(body_id: int) -> tuple[Json, int]:
    by = require("operate").name
    if corrected := raw_body():
        # A corrected body can hold any uplink, and `operate` does not include the right to post uplinks.
        require("admin")
    receipt = service().receiver.replay(body_id, corrected or None)
    record_done(
        service().store, by, "unreadable.replay", {"message_number": body_id, "edited": bool(corrected)}
    )
    return reply_for(receipt)


@routes.delete("/<int:body_id>")
def discard(body_id: int) -> tuple[str, int]:
    by = require("operate").name
    unreadable.discard(service().spool, unreadable.find(service().spool, body_id).id)
    record_done(service().store, by, "unreadable.discard", {"message_number": body_id})
    return "", 204
