"""Helpers with which a route reads its request: the query, the body, the page and the service."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Self, TypeVar
from wsgiref.types import WSGIEnvironment

import sqlalchemy as sa
from flask import current_app, request
from pydantic import BaseModel, Field, StringConstraints, model_validator
from werkzeug.exceptions import RequestEntityTooLarge
from werkzeug.wsgi import get_content_length

from codec.validation import Strict
from integrations import strict_json
from server.base.errors import Invalid, Model, checked
from server.base.times import Time
from server.model.device import Device
from server.model.ids import normalise_id
from server.service import Service
from server.store.devices import find_device, look_up_device

MAX_CONNECTIONS = 4096
DEFAULT_PAGE = 100
MAX_PAGE = 1000
_BODY = "fieldcodec.body"

Item = TypeVar("Item")


NoteText = Annotated[str, StringConstraints(max_length=2000, pattern=r"^[^\x00]*$")]


class WithNote(Strict):
    """A body in which an operator can give the reason for an action."""

    note: NoteText | None = None


class TimeRange(BaseModel):
    """The query parameters `from` and `to`."""

    start: Time | None = Field(None, alias="from")
    end: Time | None = Field(None, alias="to")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.start is not None and self.end is not None and self.end <= self.start:
            raise ValueError("`to` must come after `from`")
        return self


class DeviceAndTimeQuery(TimeRange):
    device: str | None = Field(None, max_length=200)

    def device_id(self, connection: sa.Connection) -> str | None:
        """Return the ID to filter by. The device need not exist: the audit trail keeps deleted devices."""
        if not self.device:
            return None
        known = look_up_device(connection, self.device)
        return known.id if known else normalise_id(self.device)


def query(model: type[Model]) -> Model:
    """Validate the query string against `model`. An empty parameter counts as absent."""
    return checked(model, {key: value for key, value in request.args.items() if value})


def service() -> Service:
    """Return the service that the current application belongs to."""
    running: Service = current_app.extensions["fieldcodec"]
    return running


def refreshed_service() -> Service:
    """Return the service for a route that uses tables, which another worker may just have changed."""
    running = service()
    running.refresh_tables()
    return running


def stored_device(given_id: str) -> Device:
    """Read a device from the store, or raise NotFound."""
    with service().store.read() as connection:
        return find_device(connection, given_id)


def raw_body(limit: int = strict_json.MAX_BODY_BYTES) -> bytes:
    """Read the request's body, which may have at most `limit` bytes. A second call returns the same."""
    environ = request.environ
    if _BODY not in environ:
        environ[_BODY] = _read_body(environ, limit)
    body: bytes = environ[_BODY]
    return body


def _read_body(environ: WSGIEnvironment, limit: int) -> bytes:
    """Read the body in a single call, because the server applies its time limit to each call."""
    stated_size = get_content_length(environ)
    if (stated_size or 0) <= limit:
        # A chunked body states no size, so reading one byte more shows whether it is too large.
        body: bytes = environ["wsgi.input"].read(limit + 1 if stated_size is None else stated_size)
        if len(body) < (stated_size or 0):
            raise Invalid(f"the body ended after {len(body)} of {stated_size} bytes")
        if len(body) <= limit:
            return body
    raise RequestEntityTooLarge(f"the body is larger than the limit of {limit} bytes")


def may_have_unread_body() -> bool:
    """Return whether the request has a body that the route has not read to its end."""
    has_body = request.content_length or "Transfer-Encoding" in request.headers
    return bool(has_body) and _BODY not in request.environ


def json_body(*, optional: bool = False) -> dict[str, Any]:
    """Read the body as a JSON object. With `optional`, an empty body counts as an empty object."""
    try:
        body = strict_json.loads(raw_body() or (b"{}" if optional else b""))
    except strict_json.InvalidJson as error:
        raise Invalid(str(error)) from None
    if not isinstance(body, dict):
        raise Invalid("the body must be a JSON object")
    return body


def query_number(name: str, default: int, lowest: int, highest: int) -> int:
    """Return a query parameter that must be a whole number from `lowest` to `highest`."""
    text = request.args.get(name)
    if not text:
        return default
    if not (text.isascii() and text.isdigit() and len(text) < 20 and lowest <= int(text) <= highest):
        raise Invalid(f"{name}: expected a whole number from {lowest} to {highest}")
    return int(text)


def asks_newest_first() -> bool:
    """Return whether the query has `order=newest`."""
    order = request.args.get("order") or "oldest"
    if order not in ("oldest", "newest"):
        raise Invalid("order: must be oldest or newest")
    return order == "newest"


def page(fetch: Callable[[int], Sequence[Item]], key: Callable[[Item], Any]) -> tuple[Sequence[Item], Any]:
    """Fetch as many items as `?limit=` asks for. Return them and the next page's `after`, or None."""
    limit = query_number("limit", DEFAULT_PAGE, 1, MAX_PAGE)
    items = fetch(limit + 1)
    return items[:limit], key(items[limit - 1]) if len(items) > limit else None
