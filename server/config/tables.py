"""Building links, network servers and destinations from the configuration's tables.

Each is kept with a fingerprint of its table, so that a reload restarts only those that have changed.
"""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import BaseModel

from codec.base import CodecError
from server.base.errors import Invalid

Made = TypeVar("Made")


@dataclass(frozen=True)
class Opened(Generic[Made]):
    """A table of the configuration, and the link, network server or destination that was built from it."""

    settings: Any
    made: Made
    fingerprint: Any


def open_tables(
    key: str, tables: Iterable[Any], make: Callable[[Any], Made], before: dict[str, Opened[Made]]
) -> dict[str, Opened[Made]]:
    """Build an object from each table with `make`, and return them by name.

    An entry of `before` is reused if its table and files are unchanged. Raises `Invalid` with the errors of
    all tables, each prefixed with `key` and the table's index.
    """
    opened, faults = {}, []
    for index, table in enumerate(tables):
        fingerprint = _fingerprint(table)
        previous = before.get(table.name)
        if previous and previous.fingerprint == fingerprint:
            opened[table.name] = previous
            continue
        try:
            opened[table.name] = Opened(table, make(table), fingerprint)
        except ValueError as error:
            messages = error.errors if isinstance(error, CodecError) else [str(error)]
            # A message that starts with a dot continues the key's path, as in `links[0].devices[1]`.
            faults += [f"{key}[{index}]{'' if text.startswith('.') else ': '}{text}" for text in messages]
    if faults:
        raise Invalid(*faults)
    return opened


def changes(before: dict[str, Opened[Made]], after: dict[str, Opened[Made]]) -> dict[str, list[str]]:
    """Return the names of the tables that a reload has added, changed and removed."""
    return {
        "added": [name for name in after if name not in before],
        "changed": [name for name in after if name in before and after[name] is not before[name]],
        "removed": [name for name in before if name not in after],
    }


def _fingerprint(value: Any) -> Any:
    """Return a value that changes whenever a table, or the content of a file that it refers to, changes."""
    if isinstance(value, BaseModel):
        # Some keys have an effect by being given at all, even with their default value.
        values = {key: _fingerprint(getattr(value, key)) for key in type(value).model_fields}
        return type(value), values, value.model_fields_set
    if isinstance(value, list):
        return [_fingerprint(item) for item in value]
    if isinstance(value, Path) and value.is_file():
        try:
            with value.open("rb") as file:
                return value, hashlib.file_digest(file, "sha256").digest()
        except OSError:
            return value  # The error is reported when the file is opened for use.
    return value
