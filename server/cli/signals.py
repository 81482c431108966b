"""Helpers for commands that run until they are stopped."""

import math
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_SLEEP_STEP_S = 0.2


@contextmanager
def until_stopped() -> Iterator[None]:
    """Leave the block without an error on Ctrl-C or SIGTERM."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        yield


def idle(seconds: float = math.inf) -> None:
    """Sleep in short steps, so that a signal is handled promptly.

    One long sleep is not interrupted by a signal that reaches another thread, or that arrives just before it.
    """
    until = time.monotonic() + seconds
    while (left := until - time.monotonic()) > 0:
        time.sleep(min(left, _SLEEP_STEP_S))
