"""The JSON of what waits in the spool. It is a stored format, which later releases must still read."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import sqlalchemy as sa
from pydantic import BaseModel, ConfigDict, create_model
from pydantic_core import from_json, to_json

from codec.base import Json
from server.ingest.arrival import Receipt


class SpoolEntry(NamedTuple):
    content: Json
    received_at: int


#: Stores entries of one kind in their order, in the caller's transaction. It may return a receipt for each.
SpoolHandler = Callable[[sa.Connection, list[SpoolEntry]], list[Receipt] | None]


def dump_record(record: object) -> Json:
    """Return a dataclass as JSON, together with the name of its class."""
    wrapper = _wrapper(type(record)).model_construct(item=record)  # type: ignore[arg-type]
    return {"type": type(record).__name__} | wrapper.model_dump(mode="json")


def load_record(content: Json, classes: tuple[type, ...]) -> Any:
    """Read what `dump_record` returned for an instance of one of these classes."""
    (record_class,) = (candidate for candidate in classes if candidate.__name__ == content["type"])
    return vars(_wrapper(record_class).model_validate_json(to_json(content)))["item"]


def origin_of(body: bytes) -> str | None:
    """Return the digest of the token with which an entry was posted, or else its network server or link."""
    with suppress(ValueError, AttributeError):  # It may be damaged.
        content = from_json(body)
        return next(filter(None, map(content.get, ("unconfirmed", "server", "link"))), None)
    return None


@cache
def _wrapper(record_class: type) -> type[BaseModel]:
    settings = ConfigDict(ser_json_bytes="hex", val_json_bytes="hex")
    return create_model(record_class.__name__, __config__=settings, item=(record_class, ...))
