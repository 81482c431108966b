"""AWS's destination confirmations: receiving one without a token, and showing them to an admin."""

from flask import Blueprint, current_app, request

from codec.base import Json
from integrations.network.others.aws_confirmation import read_confirmation
from server.ingest.aws_confirmations import keep_confirmation, latest_confirmations
from server.web.access import require
from server.web.anonymous import AnonymousRateLimiter, sender_of
from server.web.inputs import raw_body, service

#: The body has the token twice, and a token has at most 2,048 characters.
MAX_BODY_BYTES = 8192
_RATE_PER_S = 0.5
#: For all addresses together. Each confirmation is a write to the store, which frames must not wait for.
_TOTAL_RATE_PER_S = 2

routes = Blueprint("aws", __name__)
routes.record_once(lambda state: state.app.extensions.update(confirmation_limiter=AnonymousRateLimiter()))


def is_confirmation() -> bool:
    message_type = request.headers.get("x-amz-rules-engine-message-type")
    return message_type == "DestinationConfirmation" or "confirmationToken" in request.args


def receive_confirmation() -> tuple[Json, int]:
    """Keep the confirmation for an admin. AWS sends it without the rule's headers, and so without a token."""
    limiter: AnonymousRateLimiter = current_app.extensions["confirmation_limiter"]
    address = request.remote_addr or ""
    limiter.charge(address, 1, _RATE_PER_S)
    with limiter.in_progress():
        confirmation = read_confirmation(raw_body(MAX_BODY_BYTES))
        limiter.charge("all", 1, _TOTAL_RATE_PER_S)
        keep_confirmation(service().store, confirmation, sender_of(address))
    return {"outcome": "ignored", "reason": "an admin finds the confirmation's token on the Status page"}, 200


@routes.get("/v1/aws-confirmations")
def list_confirmations() -> tuple[Json, dict[str, str]]:
    require("admin")
    with service().store.read() as connection:
        confirmations = [entry.view() for entry in latest_confirmations(connection)]
    return {"confirmations": confirmations}, {"Cache-Control": "no-store"}
