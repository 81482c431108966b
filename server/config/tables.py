"""The parts that the configuration's tables make, kept by name so that a reload can spare the unchanged."""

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
    settings: Any
    made: Made
    fingerprint: Any


def open_tables(
    key: str, tables: Iterable[Any], make: Callable[[Any], Made], before: dict[str, Opened[Made]]
) -> dict[str, Opened[Made]]:
    """Check each table and its files. One that is as `before` keeps what was made of it."""
    opened, faults = {}, []
    for index, table in enumerate(tables):
        mark, known = _fingerprint(table), before.get(table.name)
        try:
            opened[table.name] = (
                known if known and known.fingerprint == mark else Opened(table, make(table), mark)
            )
        except ValueError as error:
            own = error.errors if isinstance(error, CodecError) else [str(error)]
            faults += [f"{key}[{index}]{'' if fault.startswith('.') else ': '}{fault}" for fault in own]
    if faults:
        raise Invalid(*faults)
    return opened


def changes(before: dict[str, Opened[Made]], after: dict[str, Opened[Made]]) -> dict[str, list[str]]:
    return {
        "added": [name for name in after if name not in before],
        "changed": [name for name in after if name in before and after[name] is not before[name]],
        "removed": [name for name in before if name not in after],
    }


def _fingerprint(value: Any) -> Any:
    """Equal for equal tables whose files have equal contents."""
    if isinstance(value, BaseModel):
        return type(value), {key: _fingerprint(getattr(value, key)) for key in type(value).model_fields}
    if isinstance(value, list):
        return [_fingerprint(item) for item in value]
    if isinstance(value, Path) and value.is_file():
        try:
            with value.open("rb") as file:
                return value, hashlib.file_digest(file, "sha256").digest()
        except OSError:
            return value  # Whoever opens it says what is wrong.
    return value
