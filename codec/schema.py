"""Parse and build with `construct` schemas, and turn their errors into readable CodecErrors."""

import io
from typing import Any

import construct as c

from codec.base import CodecError

STEP = " -> "  # The separator between the names in construct's paths.


class FrameReader(io.BytesIO):
    """A stream over a frame or a part of one.

    It records the latest read, because construct's errors carry no offset.
    """

    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        #: The offset, the bytes requested and the bytes found. A frame and its parts share this list.
        self.latest_read = [0, 0, 0]
        self._start = 0
        self._width = 1

    @property
    def frame_offset(self) -> int:
        return self._start + self.tell() * self._width

    def part(self, start: int, content: bytes, width: int = 1) -> "FrameReader":
        """Return a reader for `content`, which begins at `start` in this reader.

        Each byte of `content` occupies `width` bytes here, for example 2 if it is written in hex.
        """
        part = FrameReader(content)
        part.latest_read = self.latest_read
        part._start, part._width = self._start + start * self._width, self._width * width
        return part

    def read(self, size: int | None = -1, /) -> bytes:
        offset, content = self.frame_offset, super().read(size)
        self.latest_read[:] = offset, size or 0, len(content)
        return content


def parse(schema: c.Construct, payload: bytes, **params: Any) -> Any:
    """Read all of `payload`. An error names the field, its byte offset and what was expected."""
    if not payload:
        raise CodecError("the frame is empty")
    stream = FrameReader(payload)
    try:
        value = schema.parse_stream(stream, **params)
    except c.ConstructError as error:
        field, fault = _describe(error)
        offset, wanted, found = stream.latest_read
        if isinstance(error, c.StreamError) and wanted > found:
            fault = f"the frame is too short; expected {count_bytes(wanted)}, found {found}"
        raise CodecError(f"{field} at byte {offset}: {fault}") from error
    if extra := len(payload) - stream.tell():
        raise CodecError(f"the frame should end at byte {stream.tell()}, but has {count_bytes(extra)} more")
    return value


def fits(schema: c.Construct, payload: bytes, **params: Any) -> bool:
    """Return whether the schema parses all of `payload` without an error."""
    try:
        parse(schema, payload, **params)
    except CodecError:
        return False
    return True


def build(schema: c.Construct, value: Any, **params: Any) -> bytes:
    """Write `value`, whose types the caller has checked. An error names the field and what it can hold."""
    try:
        return bytes(schema.build(value, **params))
    except c.ConstructError as error:
        field, fault = _describe(error)
        if isinstance(error, c.FormatFieldError | c.IntegerError):
            fault = "the number does not fit its field"
        raise CodecError(f"{field}: {fault}") from error


def field_name(path: str | None) -> str:
    """Convert one of construct's paths to the usual notation, such as `readings[0].raw`."""
    return ".".join((path or "").split(STEP)[1:])


def count_bytes(count: int) -> str:
    """Format a number of bytes for a message, such as "1 byte" or "2 bytes"."""
    return "1 byte" if count == 1 else f"{count} bytes"


def _describe(error: c.ConstructError) -> tuple[str, str]:
    return field_name(error.path) or "the frame", str(error).removeprefix(f"Error in path {error.path}\n")
