"""The interface and the file access that both catalogue layouts share."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from codec.base import CodecError, Json
from codec.text_encoding import decode_legacy_text
from integrations.network.events import Product
from integrations.scripts.script import Script

_MAX_FILE_BYTES = 2 * 2**20
_NAME_PART = re.compile(r"[a-z0-9][a-z0-9._+-]*", re.IGNORECASE)


class Listing(NamedTuple):
    """A codec in a catalogue."""

    name: str
    title: str
    script: Script


@dataclass(frozen=True)
class Example:
    """A test case from a catalogue: an input for a script, and the expected output."""

    #: The example's file and description, for use in messages.
    label: str
    role: str
    script: Script
    input: Json
    expected: Json
    normalized: Json | None = None


class Unreadable(NamedTuple):
    """Takes the place of the examples in a file that cannot be read."""

    fault: str


class Catalogue(ABC):
    """A device catalogue. If a file is invalid, a method raises a CodecError that names the file."""

    def __init__(self, vendors: Path) -> None:
        self.vendors = vendors

    @abstractmethod
    def named(self, name: str) -> Listing | None:
        """Return the codec with this name, which has the form `vendor.model`, or None."""

    @abstractmethod
    def name_for(self, product: Product) -> str | None:
        """Return the name of the codec for a device that a network server describes in this way, or None."""

    @abstractmethod
    def examples(self, vendor: str = "*") -> Iterator[Example | Unreadable]: ...

    def file(self, *parts: str) -> Path | None:
        """Return the path of a file in the catalogue, ignoring letter case, or None.

        The parts may come from a request, so they must not be able to leave the catalogue.
        """
        path = self.vendors
        for part in parts:
            if not (_NAME_PART.fullmatch(part) and len(part) < 200 and path.is_dir()):
                return None
            if not (path / part).exists():
                part = next(
                    (entry.name for entry in path.iterdir() if entry.name.lower() == part.lower()), part
                )
            path /= part
        return path if path.is_file() else None

    def text(self, path: Path) -> str:
        try:
            if not path.resolve().is_relative_to(self.vendors.resolve()):
                raise CodecError("it lies outside the catalogue")
            if path.stat().st_size > _MAX_FILE_BYTES:
                raise CodecError(f"it is larger than {_MAX_FILE_BYTES // 2**20} MiB")
            return decode_legacy_text(path.read_bytes())[0]
        except (OSError, ValueError) as error:
            raise CodecError(f"{self.shown(path)}: {getattr(error, 'strerror', None) or error}") from None

    def parsed(self, path: Path, parse: Callable[[str], Any]) -> Any:
        text = self.text(path)
        try:
            return parse(text)
        except Exception as error:  # Each parser has its own exceptions, and may overflow the stack.
            raise CodecError(f"{self.shown(path)}: {' '.join(str(error).split())[:300]}") from None

    def shown(self, path: Path) -> str:
        """Return a path as it is shown in messages, relative to the checkout where possible."""
        root = self.vendors.parent  # A file may name its script by an absolute path.
        return (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()


def as_dict(value: Any) -> Json:
    return value if isinstance(value, dict) else {}


def dicts_in(value: Any) -> list[Json]:
    return [entry for entry in value if isinstance(entry, dict)] if isinstance(value, list) else []


def version_order(version: object) -> list[int]:
    """Return a sort key for a version."""
    return [int(digits) for digits in re.findall(r"[0-9]{1,9}", str(version))]
