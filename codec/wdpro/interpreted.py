"""Fields that are decoded both raw and as their meaning.

Either form is enough to build the frame. If both are given, they must agree.
"""

import contextlib
import re
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, ClassVar

import construct as c
from pydantic import Field

from codec.base import Json
from codec.constructs import Record
from codec.schema import STEP
from codec.wdpro.fields import Hex, read_hex, warn
from codec.wdpro.tower import SOCKET, UNITS, inputs_of

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SECOND = timedelta(seconds=1)
_EARLIEST = (datetime(2010, 1, 1, tzinfo=UTC) - _EPOCH) // _SECOND
_LATEST = (datetime.max.replace(tzinfo=UTC) - _EPOCH) // _SECOND
_ASCII_TEXT = re.compile(rb"[\t\n\r -~]*")
_NAME_BYTES = 121


def _fault(path: str, key: str, text: str) -> c.ConstructError:
    return c.ValidationError(text, path=f"{path}{STEP}{key}")


def implausible_time_reason(seconds: int, now: float | None = None) -> str | None:
    """Return why a Unix time is implausible, or None if it is plausible."""
    if seconds < _EARLIEST:
        return "is before 2010"
    if seconds > _LATEST:
        return "is after the year 9999"
    return "is in the future" if now is not None and seconds > now else None


def time_text(seconds: int) -> str | None:
    """Format a Unix time as ISO 8601 in UTC. Return None if it is after the year 9999."""
    return f"{_EPOCH + seconds * _SECOND:%Y-%m-%dT%H:%M:%SZ}" if seconds <= _LATEST else None


class Interpreted(c.Adapter):  # type: ignore[misc]
    """A Record whose value has derived keys in addition to its fields. `meanings` holds their types."""

    meanings: ClassVar[Json]


class Time(Interpreted):
    """A time in Unix seconds. Pass the parse parameter `now` to get a warning about a time in the future."""

    meanings: ClassVar[Json] = {"time": str, "time_plausible": bool}

    def __init__(self) -> None:
        super().__init__(Record("time_raw" / c.Default(c.Int64ub, 0)))

    def _decode(self, record: Json, context: Any, path: str) -> Json:
        seconds = record["time_raw"]
        problem = implausible_time_reason(seconds, context._params.get("now"))
        if problem:
            warn(
                context, f"{path}{STEP}time", f"{problem}; check the receiver's clock, and go by arrival time"
            )
        return {"time": time_text(seconds), **record, "time_plausible": problem is None}

    def _encode(self, data: Json, context: Any, path: str) -> Json:
        if "time" not in data:
            return data
        try:
            seconds, fraction = divmod(datetime.fromisoformat(data["time"]) - _EPOCH, _SECOND)
        except (ValueError, TypeError):
            raise _fault(path, "time", "must be a time with its zone, as 2026-01-31T08:00:00Z") from None
        if seconds < 0 or fraction:
            raise _fault(path, "time", "must be a whole second, in 1970 or later")
        if data.get("time_raw", seconds) != seconds:
            raise _fault(path, "time", "disagrees with time_raw; give one of them")
        return {"time_raw": seconds}


class UserName(Interpreted):
    """Text up to the first NUL. The raw bytes are included too, unless they are exactly the text in UTF-8."""

    meanings: ClassVar[Json] = {"user_name": str}

    def __init__(self) -> None:
        super().__init__(Record("user_name_hex" / c.Default(Hex(_NAME_BYTES), "")))

    @staticmethod
    def _text(raw: bytes) -> str | None:
        for encoding in ("utf-8", "cp932"):
            with contextlib.suppress(UnicodeDecodeError):
                return raw.partition(b"\0")[0].decode(encoding)
        return None

    def _decode(self, record: Json, context: Any, path: str) -> Json:
        raw = bytes.fromhex(record["user_name_hex"]).rstrip(b"\0")
        text = self._text(raw)
        if text is None:
            warn(context, f"{path}{STEP}user_name", "is neither UTF-8 nor Shift_JIS; see user_name_hex")
        kept = {} if (text or "").encode() == raw else {"user_name_hex": raw.hex()}
        return {"user_name": text or None, **kept}

    def _encode(self, data: Json, context: Any, path: str) -> Json:
        text = data.get("user_name")
        if "user_name_hex" in data:
            raw = read_hex(data["user_name_hex"], f"{path}{STEP}user_name_hex")
            if text not in (None, self._text(raw)):
                raise _fault(path, "user_name", "disagrees with user_name_hex; give one of them")
        else:
            raw = (text or "").encode(errors="replace")
            if text not in (None, self._text(raw)):
                raise _fault(path, "user_name", "must be valid Unicode without NUL")
        if len(raw) > _NAME_BYTES:
            raise _fault(path, "user_name", f"takes {len(raw)} bytes; the limit is {_NAME_BYTES}")
        return {"user_name_hex": raw.ljust(_NAME_BYTES, b"\0").hex()}


def ascii_text(data: bytes) -> str | None:
    """Return RS-232C data as text if it is printable ASCII, or else None. Other encodings are not guessed."""
    return data.decode() if _ASCII_TEXT.fullmatch(data) else None


class SerialData(Interpreted):
    """A Record with RS-232C data in `hex`. Its `padding`, if any, appears only when it is not all FF."""

    meanings: ClassVar[Json] = {
        "text": Annotated[str, Field(description="The data as printable ASCII. Give this or hex.")]
    }

    def __init__(self, record: Record, min_bytes: int, max_bytes: int) -> None:
        super().__init__(record)
        self.min_bytes = min_bytes
        self.max_bytes = max_bytes

    def _check(self, content: bytes, path: str) -> None:
        if not self.min_bytes <= len(content) <= self.max_bytes:
            limits = f"{self.min_bytes} to {self.max_bytes}"
            raise c.RangeError(f"has {len(content)} bytes of data, but must have {limits}", path=path)

    def _decode(self, record: Json, context: Any, path: str) -> Json:
        content, padding = bytes.fromhex(record["hex"]), record.pop("padding", "")
        self._check(content, path)
        return {**record, "text": ascii_text(content), **({"padding": padding} if padding.strip("f") else {})}

    def _encode(self, data: Json, context: Any, path: str) -> Json:
        text = data.get("text")
        if "hex" in data:
            content = read_hex(data["hex"], f"{path}{STEP}hex")
            if text not in (None, ascii_text(content)):
                raise _fault(path, "text", "disagrees with hex; give one of them")
        else:
            content = (text or "").encode("ascii", errors="replace")
            if text not in (None, ascii_text(content)):
                raise _fault(
                    path, "text", "must be printable ASCII, tabs and line ends; use hex for the rest"
                )
        self._check(content, path)
        return {"padding": "ff" * (self.max_bytes - len(content)), **data, "hex": content.hex()}


class Signals(Interpreted):
    """A transmitter's tower, inputs and serial data.

    While the transmitter is disconnected they are null, and `stale` keeps what the frame contained.
    """

    meanings: ClassVar[Json] = {}
    _BLANK: ClassVar[Json] = {
        "tower": SOCKET.tower([0] * len(UNITS)),
        "inputs": inputs_of(0),
        "serial": {"sequence": 0, "hex": "", "text": ""},
    }
    #: The fields that `stale` may hold.
    stale_fields = tuple(_BLANK)

    def _decode(self, record: Json, context: Any, path: str) -> Json:
        if record["connection"] != "disconnected":
            return record
        stale = {key: record[key] for key, blank in self._BLANK.items() if record[key] != blank}
        return {**record, **dict.fromkeys(self._BLANK), **({"stale": stale} if stale else {})}

    def _encode(self, data: Json, context: Any, path: str) -> Json:
        if data.get("connection") != "disconnected":
            if "stale" in data:
                raise _fault(path, "stale", "is only for a disconnected transmitter")
            return data
        for key in self._BLANK:
            if key in data:
                raise _fault(path, key, "must be null, or under stale, while the transmitter is disconnected")
        return {**self._BLANK, **data.get("stale", {}), **data}
