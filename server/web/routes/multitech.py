"""The paths that a Multitech gateway's own HTTP application calls.

It sends no Authorization header, but puts the path of its configured URL before its own paths, so the token
can be there: `/v1/webhooks/multitech/TOKEN/api/v1/lorawan/APP-EUI/DEV-EUI/up`. When it tries a request again,
it repeats that prefix. Therefore only the first and the last level of a path are read.
"""

from flask import Blueprint, request
from werkzeug.exceptions import Forbidden

from codec.base import Json
from server.access.tokens import Caller
from server.base.errors import NotFound
from server.web.access import require
from server.web.inputs import raw_body
from server.web.routes.webhooks import receive_from

_WITH_PREFIX = "/v1/webhooks/multitech/<path:path>"
#: For a gateway whose URL has no path. A proxy must then add the header.
_WITHOUT_PREFIX = "/api/v1/lorawan/<path:path>"

routes = Blueprint("multitech", __name__)


@routes.post(_WITH_PREFIX)
@routes.post(_WITHOUT_PREFIX)
def receive(path: str) -> tuple[Json, int]:
    caller, event = _caller(path), path.rpartition("/")[2]
    if event in ("up", "joined"):
        return receive_from(caller, "multitech", event)
    if event not in ("init", "close"):
        raise NotFound("the path must end in /up, /joined, /init or /close")
    raw_body()  # An unread body would cost the gateway its connection.
    return {"outcome": "ignored", "reason": f"'{event}' messages carry no frame"}, 200


@routes.get(_WITH_PREFIX)
@routes.get(_WITHOUT_PREFIX)
def poll(path: str) -> list[Json]:
    """Answer the gateway's regular request for downlinks. There are none, since they go by MQTT."""
    _caller(path)
    raw_body()
    return []


def _caller(path: str) -> Caller:
    if "Authorization" in request.headers or not request.path.startswith("/v1/"):
        return require("ingest")
    caller = require("ingest", secret=path.partition("/")[0])
    if set(caller.scopes) != {"ingest"}:
        raise Forbidden("a proxy may log the URL, so a token in it must have only the scope ingest")
    return caller
