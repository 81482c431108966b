"""Finding and replacing the values of a table by their paths."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from codec.validation import shortened

#: The keys and indexes that lead to a value.
KeyPath = tuple[str | int, ...]


def leaves(value: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Yield each single value of a table with its path. A model yields only the keys that were given."""
    if isinstance(value, BaseModel):
        value = {
            key: getattr(value, key) for key in type(value).model_fields if key in value.model_fields_set
        }
    if isinstance(value, dict | list | tuple):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, (*path, key))
    else:
        yield path, value


def replaced(value: Any, new: Mapping[KeyPath, Any], path: KeyPath = ()) -> Any:
    """Return a copy of a JSON value that has the `new` values at their paths."""
    if isinstance(value, dict):
        return {key: replaced(item, new, (*path, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [replaced(item, new, (*path, index)) for index, item in enumerate(value)]
    return new.get(path, value)


def path_text(path: KeyPath) -> str:
    """Return a path as errors show it, such as `devices[0].id`."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{shortened(part)}" for part in path)
    return "".join(parts).removeprefix(".")


def is_url(path: KeyPath) -> bool:
    """Return whether the path leads to a URL. A header or a user that happens to be called `url` is none."""
    key = str(path[0])
    return key == "proxy" or key.endswith(("url", "urls"))
