"""For commands that run until they are stopped."""

import math
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_NAP_S = 0.2


@contextmanager
def until_stopped() -> Iterator[None]:
    """End quietly on Ctrl-C or SIGTERM."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        yield


def idle(seconds: float = math.inf) -> None:
    """In short naps: a signal that lands on another thread, or just before a sleep, does not end one."""
    until = time.monotonic() + seconds
    while (left := until - time.monotonic()) > 0:
        time.sleep(min(left, _NAP_S))
