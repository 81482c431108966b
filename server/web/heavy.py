"""A limit on the requests that need much processor time: charts, trends and exports.

Python runs one thread at a time, so many such requests at once would delay the webhooks.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from werkzeug.exceptions import TooManyRequests

_RUNNING = threading.Semaphore(2)
_RUNNING_OR_WAITING = threading.Semaphore(96)


@contextmanager
def heavy() -> Iterator[None]:
    """Wait until the block may run, or raise TooManyRequests if too many others are waiting."""
    if not _RUNNING_OR_WAITING.acquire(blocking=False):
        raise TooManyRequests("too many charts and trends are waiting; try again", retry_after=1)
    try:
        with _RUNNING:
            yield
    finally:
        _RUNNING_OR_WAITING.release()


def each_heavy(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Produce each piece of a streamed reply under the limit, which is released while the client reads."""
    while True:
        with _RUNNING:
            piece = next(pieces, None)
        if piece is None:
            return
        yield piece
