"""Writing and reading the JSON that the store holds."""

from typing import Any

from pydantic_core import from_json, to_json


def dump_json(document: object) -> bytes:
    """Return compact JSON. NaN and infinity become null, since PostgreSQL would refuse them."""
    return to_json(document, inf_nan_mode="null")


def dump_text(document: object) -> str | None:
    """Return JSON text for a column, or None for SQL's NULL."""
    return None if document is None else dump_json(document).decode()


def load_json(text: str | bytes) -> Any:
    """Parse stored JSON. NaN and infinity are accepted, because an earlier release could store them."""
    return from_json(text)


def is_readable(text: str) -> bool:
    try:
        load_json(text)
    except ValueError:
        return False
    return True
