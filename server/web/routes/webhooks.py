"""The network servers' webhooks."""

from flask import Blueprint, request

from codec.base import Json
from codec.validation import shortened
from server.pipeline.ingest import Receipt
from server.web.access import require
from server.web.inputs import raw_body, service

_PROTOBUF_TYPES = ("application/octet-stream", "application/x-protobuf", "application/protobuf")

routes = Blueprint("webhooks", __name__, url_prefix="/v1/webhooks")


@routes.post("/chirpstack")
def from_chirpstack() -> tuple[Json, int]:
    return _receive("chirpstack")


# The Things Stack joins its base URL and an empty or "/" path with or without the slash.
@routes.post("/ttn", strict_slashes=False)
def from_ttn() -> tuple[Json, int]:
    return _receive("ttn")


def answer(receipt: Receipt) -> tuple[Json, int]:
    shown = {key: value for key, value in vars(receipt).items() if value is not None}
    return shown, 202 if receipt.outcome == "accepted" else 200


def _receive(reader: str) -> tuple[Json, int]:
    caller = require("ingest")
    way = {key: shortened(request.args.get(key, "")) or None for key in ("event", "server")}
    own = {"reader": reader, "codec": request.args.get("codec", "")[:200] or None, "by": caller.name}
    is_protobuf = request.mimetype in _PROTOBUF_TYPES
    return answer(
        service().uplinks.receive_body(
            way | own | {"is_protobuf": is_protobuf}, raw_body(), caller.unconfirmed
        )
    )
