"""What waits in the spool, as JSON that a later release can still read."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeVar

import sqlalchemy as sa
from pydantic import BaseModel, ConfigDict, create_model
from pydantic_core import to_json

from codec.base import Json
from server.ingest.arrival import Receipt

Item = TypeVar("Item")


class SpoolEntry(NamedTuple):
    content: Json
    arrival: int


#: Commits parcels of one kind to the store, in their order, and may give a receipt for each.
SpoolHandler = Callable[[sa.Connection, list[SpoolEntry]], list[Receipt] | None]


def packed(item: object) -> Json:
    """A dataclass, under its type's name."""
    holder = _holder(type(item)).model_construct(item=item)  # type: ignore[arg-type]
    return {"type": type(item).__name__} | holder.model_dump(mode="json")


def unpacked(parcel: Json, types: tuple[type, ...]) -> Any:
    (kind,) = (one for one in types if one.__name__ == parcel["type"])
    return vars(_holder(kind).model_validate_json(to_json(parcel)))["item"]


@cache
def _holder(kind: type) -> type[BaseModel]:
    settings = ConfigDict(ser_json_bytes="hex", val_json_bytes="hex")
    return create_model(kind.__name__, __config__=settings, item=(kind, ...))
