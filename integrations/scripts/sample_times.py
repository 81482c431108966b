"""Reads the time that a script gives to a sample. Times are microseconds since 1970."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from typing import Any

from integrations.scripts.decimal_text import plain_number_in

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
#: An earlier time comes from a clock that was never set.
_EARLIEST = (datetime(2000, 1, 1, tzinfo=UTC) - _EPOCH) // _MICROSECOND
_MAX_LEAD = timedelta(minutes=5) // _MICROSECOND
#: A larger Unix time counts milliseconds. As seconds, it would be after the year 5000.
_MAX_SECONDS = 10**11


class UnusableTime(ValueError):
    """The message says what is wrong with the time, as in "has no time zone"."""


def sample_time(given: Any, frame_time: int) -> int:
    """Read RFC 3339 text, the text of JavaScript's `toUTCString`, or Unix seconds or milliseconds."""
    time = _read(given)
    if time < _EARLIEST:
        raise UnusableTime("is before the year 2000")
    if time > frame_time + _MAX_LEAD:
        raise UnusableTime("is more than 5 minutes after the frame")
    return time


def _read(given: Any) -> int:
    if isinstance(given, str) and (number := plain_number_in(given)) and not number.unit:
        given = number.value
    if type(given) in (int, float) and abs(given) < 1e300:
        microseconds: float = given * (1000 if given > _MAX_SECONDS else 1_000_000)
        return round(microseconds)
    if isinstance(given, str):
        for parse in (datetime.fromisoformat, parsedate_to_datetime):
            moment = None
            with suppress(ValueError, OverflowError):
                moment = parse(given.upper())
            if moment and not moment.tzinfo:
                raise UnusableTime("has no time zone")
            if moment:
                return (moment - _EPOCH) // _MICROSECOND
    raise UnusableTime("is missing" if given is None else "cannot be read")
