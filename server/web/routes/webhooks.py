"""The network servers' webhooks."""

from typing import Literal

from flask import Blueprint, request

from codec.base import Json
from codec.validation import capped, shortened
from integrations.network.bodies import KINDS, TITLES, detect_server_kind
from integrations.network.events import MalformedEvent, ServerKind
from server.access.tokens import Caller, TokenRevoked
from server.base.errors import Conflict, Invalid
from server.ingest.arrival import Receipt
from server.ingest.refused_messages import RefusedMessages
from server.model.webhook import WebhookParams
from server.web.access import require, token_refused
from server.web.inputs import raw_body, service
from server.web.routes import aws

_PROTOBUF_TYPES = ("application/octet-stream", "application/x-protobuf", "application/protobuf")
_ENCODINGS: dict[str, Literal["hex", "base64"]] = {"hex": "hex", "base64": "base64"}

routes = Blueprint("webhooks", __name__, url_prefix="/v1/webhooks")


def receive(reader: ServerKind, event: str | None = None) -> tuple[Json, int]:
    if reader == "aws" and aws.is_confirmation():
        return aws.receive_confirmation()
    return receive_from(require("ingest"), reader, event)


def receive_from(caller: Caller, reader: ServerKind, event: str | None) -> tuple[Json, int]:
    """Store what a network server posts. The reply is sent once it is on disk."""
    receiver = service().receiver
    params, body = _params(reader, event, caller.name), raw_body()
    messages = receiver.split_body(params, body)
    try:
        if len(messages) != 1:
            return _receive_several(params, messages, caller.unconfirmed)
        receipt = receiver.receive_body(params, messages[0], caller.unconfirmed)
    except TokenRevoked:
        raise token_refused() from None
    reply, status = reply_for(receiver.wait_for_result(receipt))
    # Some gateways' bodies can be read on each other's routes, but their downlinks would then fail.
    if b'"devEUI"' in body and (meant := detect_server_kind(body)) and meant not in (reader, "chirpstack"):
        reply["hint"] = f"this is a message of {TITLES[meant]}, whose own route is /v1/webhooks/{meant}"
    return reply, status


for _kind in KINDS:
    # Servers join their base URL and an empty or "/" path with or without the slash.
    routes.add_url_rule(
        f"/{_kind}", _kind, receive, methods=["POST"], defaults={"reader": _kind}, strict_slashes=False
    )
routes.add_url_rule(
    "/kerlink/<event>", "kerlink_event", receive, methods=["POST"], defaults={"reader": "kerlink"}
)


def reply_for(receipt: Receipt) -> tuple[Json, int]:
    """Return the body and status for a receipt, and record it as the latest uplink."""
    if receipt.outcome != "ignored":
        service().webhook_status.note_accepted(receipt.device)
        service().readiness.note_reply(_status(receipt.outcome))
    fields = {key: getattr(receipt, key) for key in ("outcome", "device", "event", "reason")}
    return {key: value for key, value in fields.items() if value is not None}, _status(receipt.outcome)


def _params(reader: ServerKind, event: str | None, token_name: str) -> WebhookParams:
    query = request.args.to_dict()
    if not event and reader == "chirpstack":
        event = query.get("event")
    return WebhookParams(
        reader=reader,
        event=shortened(event) if event else None,
        server=shortened(query["server"]) if query.get("server") else None,
        codec=query.get("codec", "")[:200] or None,
        encoding=_ENCODINGS.get(query.get("encoding", "").lower()),
        is_protobuf=request.mimetype in _PROTOBUF_TYPES,
        by=token_name,
    )


def _receive_several(params: WebhookParams, messages: list[bytes], token: str | None) -> tuple[Json, int]:
    """Store a list of messages. A bad one does not stop the others."""
    receiver, receipts, errors = service().receiver, [], []
    with RefusedMessages(receiver.keep_unreadable) as keep:
        for number, message in enumerate(messages, 1):
            try:
                receipts.append(receiver.receive_body(params, message, token, keep))
            except TokenRevoked:
                raise
            except (MalformedEvent, Conflict) as error:
                errors.append(f"message {number}: {error}")
    if errors and not receipts:
        raise Invalid(*capped(errors))
    # All of them are on disk before any waits for its script.
    results = [reply_for(receiver.wait_for_result(receipt))[0] for receipt in receipts]
    outcomes = {result["outcome"] for result in results}
    outcome = next(
        (name for name in ("accepted", "stored", "repeat", "noted") if name in outcomes), "ignored"
    )
    return {"outcome": outcome, "results": results, "errors": capped(errors)}, _status(outcome)


def _status(outcome: str) -> int:
    return 202 if outcome == "accepted" else 200
