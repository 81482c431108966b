"""Pydantic models of the messages, derived from the frame schemas. They also provide the JSON Schemas."""

from functools import cache, lru_cache
from typing import Annotated, Any, Literal

import construct as c
from pydantic import Field, create_model

from codec.base import Json
from codec.constructs import Inline, Quiet, Record, Trailing
from codec.validation import Strict, Within
from codec.wdpro.bodies import ZERO_ADDRESS
from codec.wdpro.frames import records_after_command
from codec.wdpro.interpreted import Interpreted, Signals
from codec.wdpro.messages import COMMANDS

_TITLES = {"duration_s": "Duration", "serial": "RS-232C data"}
# Such fields let a decoded request encode to the same bytes. Forms should hide them.
_ROUND_TRIP: Json = {
    "description": "Normally 0. Kept from a decoded frame.",
    "json_schema_extra": {"readOnly": True},
}


@lru_cache(maxsize=128)
def message_model(kind: str, command: str | int, succeeded: bool = True) -> type[Strict]:
    """Return the model for a message of this type and command."""
    known = COMMANDS.get(str(command))
    address = (
        Field(ZERO_ADDRESS, title="IEEE address", **_ROUND_TRIP)
        if known and known.for_receiver
        else Field(title="IEEE address", description="The transmitter's, as 16 hex digits.")
    )
    status, body = records_after_command(kind, command, succeeded)
    members: Json = {
        "type": (Literal[kind], Field(kind, json_schema_extra={"readOnly": True})),
        "command": (Literal[command], ...),
        "ieee_address": (str, address),
        **_members(status),
        **_members(body),
    }
    return _model(_title(str(command)), members, known.description if known else None)


@cache
def record_model(record: Record | Interpreted) -> type[Strict]:
    return _model("Fields", _members(record))


def _title(name: str) -> str:
    return _TITLES.get(name, name.replace("_", " ").capitalize())


def _model(title: str, members: Json, description: str | None = None) -> type[Strict]:
    return create_model(title, __base__=Strict, __doc__=description, **members)


def _members(node: c.Construct) -> Json:
    if isinstance(node, Interpreted):
        members = _members(node.subcon)
        if isinstance(node, Signals):
            members["stale"] = (_model("Stale", {key: members[key] for key in node.stale_fields}), None)
        optional = Field(default_factory=type(None))
        return members | {key: (annotation, optional) for key, annotation in node.meanings.items()}
    members = {}
    for field in node.subcons:
        if isinstance(field.subcon, Inline):
            members |= _members(field.subcon.subcon)
        elif not isinstance(field.subcon, c.Rebuild):
            members[field.name] = (_annotation(field.subcon), _field(field))
    return members


def _field(field: c.Renamed) -> Any:
    node = field.subcon
    notes: Json = _ROUND_TRIP if isinstance(node, Quiet) else {"description": field.docs or None}
    default = node.value if isinstance(node, c.Default) else None if isinstance(node, Trailing) else ...
    return Field(default, title=_title(field.name), **notes)


def _annotation(node: c.Construct) -> Any:
    if isinstance(node, c.Default | Trailing):
        return _annotation(node.subcon)
    if isinstance(node, Record | Interpreted):
        return record_model(node)
    if isinstance(node, c.Array):
        item = _annotation(node.subcon)
        return list[item]  # type: ignore[valid-type]
    if isinstance(node, c.FormatField | c.BytesInteger):
        return Annotated[int, Within(0, 256 ** node.sizeof() - 1)]
    return node.annotation
