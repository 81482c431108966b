"""What a route gets from its request, within the limits."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self, TypeVar
from wsgiref.types import WSGIEnvironment

from flask import current_app, request
from pydantic import BaseModel, Field, model_validator
from werkzeug.exceptions import RequestEntityTooLarge, RequestTimeout

from integrations import strict_json
from server.base.errors import Invalid, Model, checked
from server.base.times import Time
from server.model.device import Device
from server.service import Service
from server.store.devices import find_device
from server.web.body_deadline import in_time

MAX_CONNECTIONS = 4096
DEFAULT_PAGE = 100
MAX_PAGE = 1000
NO_SNIFFING = ("X-Content-Type-Options", "nosniff")
_BODY = "fieldcodec.body"

Item = TypeVar("Item")


class TimeRange(BaseModel):
    start: Time | None = Field(None, alias="from")
    end: Time | None = Field(None, alias="to")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.start is not None and self.end is not None and self.end <= self.start:
            raise ValueError("`to` must come after `from`")
        return self


def query(model: type[Model]) -> Model:
    """An empty parameter counts as absent."""
    return checked(model, {key: value for key, value in request.args.items() if value})


def service() -> Service:
    running: Service = current_app.extensions["fieldcodec"]
    return running


def stored_device(given_id: str) -> Device:
    with service().store.read() as connection:
        return find_device(connection, given_id)


def stated_body(environ: WSGIEnvironment, limit: int = strict_json.MAX_BODY_BYTES) -> bytes | None:
    """None unless it states a length within the limit. Asked again, it gives or raises the same."""
    stated = environ.get("CONTENT_LENGTH", "")
    if not (stated.isdecimal() and len(stated) < 20 and int(stated) <= limit):
        return None
    if _BODY not in environ:
        try:
            # Werkzeug's own streams take as long as decoding a frame.
            environ[_BODY] = in_time(environ, partial(environ["wsgi.input"].read, int(stated)), int(stated))
        except RequestTimeout as error:
            environ[_BODY] = error.description
    whole: bytes | str = environ[_BODY]
    if isinstance(whole, str):
        raise RequestTimeout(whole)
    if len(whole) < int(stated):
        raise Invalid(f"the body ended after {len(whole)} of {stated} bytes")
    return whole


def may_have_unread_body() -> bool:
    has_body = request.content_length or "Transfer-Encoding" in request.headers
    return bool(has_body) and not isinstance(request.environ.get(_BODY), bytes)


def raw_body(limit: int = strict_json.MAX_BODY_BYTES) -> bytes:
    if (whole := stated_body(request.environ, limit)) is not None:
        return whole
    if (request.content_length or 0) <= limit:
        # A chunked body states no length, so one byte more shows that it is too long.
        request.max_content_length = limit + 1
        if len(body := in_time(request.environ, request.stream.read, 0)) <= limit:
            return body
    raise RequestEntityTooLarge(f"the body is larger than the limit of {limit} bytes")


def json_body(*, optional: bool = False) -> dict[str, Any]:
    try:
        body = strict_json.loads(raw_body() or (b"{}" if optional else b""))
    except strict_json.InvalidJson as error:
        raise Invalid(str(error)) from None
    if not isinstance(body, dict):
        raise Invalid("the body must be a JSON object")
    return body


def query_number(name: str, default: int, lowest: int, highest: int) -> int:
    text = request.args.get(name)
    if not text:
        return default
    if not (text.isascii() and text.isdigit() and len(text) < 20 and lowest <= int(text) <= highest):
        raise Invalid(f"{name}: expected a whole number from {lowest} to {highest}")
    return int(text)


def asks_newest_first() -> bool:
    order = request.args.get("order") or "oldest"
    if order not in ("oldest", "newest"):
        raise Invalid("order: must be oldest or newest")
    return order == "newest"


def page(fetch: Callable[[int], Sequence[Item]], key: Callable[[Item], Any]) -> tuple[Sequence[Item], Any]:
    """The items that `?limit=` asks for, and the `after` of the next page."""
    limit = query_number("limit", DEFAULT_PAGE, 1, MAX_PAGE)
    items = fetch(limit + 1)
    return items[:limit], key(items[limit - 1]) if len(items) > limit else None
