"""Python runs one thread at a time, so many charts at once would leave the webhooks no turn."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_AT_ONCE = threading.Semaphore(2)


@contextmanager
def heavy() -> Iterator[None]:
    with _AT_ONCE:
        yield


def each_heavy(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Only making a piece counts, and not a slow client's reading of it."""
    while True:
        with heavy():
            piece = next(pieces, None)
        if piece is None:
            return
        yield piece
