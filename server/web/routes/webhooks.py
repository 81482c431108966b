"""The network servers' webhooks."""

import logging
from collections.abc import Callable
from functools import partial

from flask import Blueprint, request
from werkzeug.exceptions import UnsupportedMediaType

from codec.base import Json
from codec.validation import shortened
from integrations.network import chirpstack, ttn
from integrations.network.events import MalformedEvent, NetworkEvent, UnsupportedEncoding
from server.base.errors import Invalid
from server.web.access import require
from server.web.inputs import raw_body, service

log = logging.getLogger(__name__)

_PROTOBUF_TYPES = ("application/octet-stream", "application/x-protobuf", "application/protobuf")

routes = Blueprint("webhooks", __name__, url_prefix="/v1/webhooks")


@routes.post("/chirpstack")
def from_chirpstack() -> Json:
    return _receive(partial(chirpstack.read_event, request.args.get("event")))


# The Things Stack joins its base URL and an empty or "/" path with or without the slash.
@routes.post("/ttn", strict_slashes=False)
def from_ttn() -> Json:
    return _receive(ttn.read_event)


def _receive(read_event: Callable[[bytes, bool], NetworkEvent]) -> Json:
    require("ingest")
    try:
        event = read_event(raw_body(), request.mimetype in _PROTOBUF_TYPES)
    except (MalformedEvent, UnsupportedEncoding) as error:
        # ChirpStack shows its operator no reply body, so the cause has to be in our log.
        log.warning("refused an event at %s: %r", request.url_rule, str(error))
        kind = Invalid if isinstance(error, MalformedEvent) else UnsupportedMediaType
        raise kind(str(error)) from None
    server_name = shortened(request.args.get("server", "")) or None
    receipt = service().receive(event, server_name, request.args.get("codec"))
    return {key: value for key, value in vars(receipt).items() if value is not None}
