"""The JSON in the store. A frame reads and writes 4 kB of it, and msgspec is the quickest at that."""

from typing import Any

import msgspec
from pydantic_core import from_json, to_json

_encode, _decode = msgspec.json.Encoder().encode, msgspec.json.Decoder().decode


def dump_json(document: object) -> bytes:
    """A number that is not finite becomes null, since PostgreSQL would refuse it."""
    try:
        return _encode(document)
    except TypeError:  # It takes no subclass of `str` or `float`, and no key such as `True`.
        return to_json(document, inf_nan_mode="null")


def dump_text(document: object) -> str | None:
    return None if document is None else dump_json(document).decode()


def load_json(text: str | bytes) -> Any:
    try:
        return _decode(text)
    except msgspec.DecodeError:
        return from_json(text)  # An earlier release could store NaN.
