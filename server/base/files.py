"""Reading the small files that users name."""

from collections.abc import Collection
from pathlib import Path

from codec.base import CodecError
from codec.file_formats import FileFormat, check_format
from server.base.errors import Invalid

MAX_FILE_BYTES = 1024 * 1024


def read_file(path: Path) -> bytes:
    """Return the file's bytes, or raise Invalid if it cannot be read or is larger than 1 MiB."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise Invalid(f"cannot read {path}: {error.strerror}") from None
    if len(content) > MAX_FILE_BYTES:
        raise Invalid(f"{path} is larger than 1 MiB")
    return content


def check_file_format(
    content: bytes, expected: str, accepted: Collection[FileFormat], path: Path | None = None
) -> None:
    """Call `check_format`, but raise Invalid, which starts with the path if there is one."""
    try:
        check_format(content, expected, accepted)
    except CodecError as error:
        raise Invalid(f"{path}: {error}" if path else str(error)) from None
