"""Python runs one thread at a time, so many charts at once would leave the webhooks no turn."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from werkzeug.exceptions import TooManyRequests

_AT_ONCE = threading.Semaphore(2)
_IN_LINE = threading.Semaphore(96)


@contextmanager
def heavy() -> Iterator[None]:
    if not _IN_LINE.acquire(blocking=False):
        raise TooManyRequests("too many charts and trends are waiting; try again", retry_after=1)
    try:
        with _AT_ONCE:
            yield
    finally:
        _IN_LINE.release()


def each_heavy(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Only making a piece counts, and not a slow client's reading of it."""
    while True:
        with _AT_ONCE:
            piece = next(pieces, None)
        if piece is None:
            return
        yield piece
