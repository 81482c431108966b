"""Reading the small files that users name."""

from pathlib import Path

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
