"""Time as the store keeps it: microseconds since 1970 in UTC, which sort the same way in every database."""

import time
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import overload

MILLISECOND = 1000
SECOND = 1000 * MILLISECOND
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
#: A time that is further ahead of our clock than this is not believed.
MAX_CLOCK_LEAD = 5 * MINUTE

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def now() -> int:
    return time.time_ns() // 1000


def from_datetime(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def to_datetime(micros: int) -> datetime:
    return _EPOCH + micros * _MICROSECOND


def parse(text: str) -> int:
    """Read an RFC 3339 time or a date. A time without a zone is in UTC."""
    try:
        moment = datetime.fromisoformat(text)
        if not 1970 <= moment.year < 9000:
            raise ValueError
    except ValueError:
        raise ValueError("expected a time such as 2026-03-10 or 2026-03-10T08:15:00Z") from None
    return from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=UTC))


@overload
def rfc3339(micros: int) -> str: ...
@overload
def rfc3339(micros: None) -> None: ...
def rfc3339(micros: int | None) -> str | None:
    return None if micros is None else _format(micros)


@lru_cache(64)  # A device's state repeats the same time for each of its values.
def _format(micros: int) -> str:
    return to_datetime(micros).isoformat().replace("+00:00", "Z")
