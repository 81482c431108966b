"""The network servers' webhooks."""

from functools import lru_cache
from wsgiref.types import WSGIEnvironment

from flask import Blueprint, request
from werkzeug import Request

from codec.base import Json
from codec.validation import capped, shortened
from integrations.network.bodies import KINDS, TITLES, messages_in, sender_of
from integrations.network.events import MalformedEvent, ServerKind
from server.base.errors import Conflict, Invalid
from server.ingest.arrival import Receipt
from server.service import Service
from server.web.access import require
from server.web.inputs import raw_body, service

_PROTOBUF_TYPES = ("application/octet-stream", "application/x-protobuf", "application/protobuf")

routes = Blueprint("webhooks", __name__, url_prefix="/v1/webhooks")


def receive(reader: ServerKind, event: str | None = None) -> tuple[Json, int]:
    caller, running = require("ingest"), service()
    way = _way_of(request.environ, reader, event, caller.name)
    body = raw_body()
    messages = messages_in(reader, body)
    if len(messages) != 1:
        return _receive_several(way, messages, caller.unconfirmed)
    receipt = running.uplinks.receive_body(way, messages[0], caller.unconfirmed)
    return _answer_to(running, reader, body, receipt)


def _way_of(environ: WSGIEnvironment, reader: ServerKind, event: str | None, by: str) -> Json:
    return _asked(environ.get("QUERY_STRING", ""), environ.get("CONTENT_TYPE", ""), reader, event) | {
        "by": by
    }


@lru_cache(maxsize=64)
def _asked(query: str, content_type: str, reader: ServerKind, event: str | None) -> Json:
    asked = Request({"QUERY_STRING": query, "CONTENT_TYPE": content_type}, populate_request=False)
    return {
        "reader": reader,
        "event": shortened(event or (asked.args.get("event", "") if reader == "chirpstack" else "")) or None,
        "server": shortened(asked.args.get("server", "")) or None,
        "codec": asked.args.get("codec", "")[:200] or None,
        "encoding": {"hex": "hex", "base64": "base64"}.get(asked.args.get("encoding", "").lower()),
        "is_protobuf": asked.mimetype in _PROTOBUF_TYPES,
    }


def _answer_to(running: Service, reader: ServerKind, body: bytes, receipt: Receipt) -> tuple[Json, int]:
    shown, status = answer(running, running.uplinks.with_result(receipt))
    # The gateways' bodies pass on each other's routes, but their downlinks would not.
    if b'"devEUI"' in body and (meant := sender_of(body)) not in (None, reader, "chirpstack"):
        shown["hint"] = f"this is a message of {TITLES[meant or '']}, whose own route is /v1/webhooks/{meant}"
    return shown, status


for _kind in KINDS:
    # Servers join their base URL and an empty or "/" path with or without the slash.
    routes.add_url_rule(
        f"/{_kind}", _kind, receive, methods=["POST"], defaults={"reader": _kind}, strict_slashes=False
    )
routes.add_url_rule(
    "/kerlink/<event>", "kerlink_event", receive, methods=["POST"], defaults={"reader": "kerlink"}
)


def answer(running: Service, receipt: Receipt) -> tuple[Json, int]:
    if receipt.outcome != "ignored":
        running.refusals.note_taken(receipt.device)
    shown = {
        key: value
        for key in ("outcome", "device", "event", "reason")
        if (value := getattr(receipt, key)) is not None
    }
    return shown, 202 if receipt.outcome == "accepted" else 200


def _receive_several(way: Json, messages: list[bytes], unconfirmed: str | None) -> tuple[Json, int]:
    """One bad message must not cost the others. All are on disk before any waits for its script."""
    uplinks, receipts, faults = service().uplinks, [], []
    for number, message in enumerate(messages, 1):
        try:
            receipts.append(uplinks.receive_body(way, message, unconfirmed))
        except (MalformedEvent, Conflict) as error:
            faults.append(f"message {number}: {error}")
    if faults and not receipts:
        raise Invalid(*capped(faults))
    results = [answer(service(), uplinks.with_result(receipt))[0] for receipt in receipts]
    outcomes = {one["outcome"] for one in results}
    outcome = next((one for one in ("accepted", "stored", "repeat", "noted") if one in outcomes), "ignored")
    return {
        "outcome": outcome,
        "results": results,
        "errors": capped(faults),
    }, 202 if outcome == "accepted" else 200
