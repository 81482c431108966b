"""What requests without a token may cost."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from ipaddress import ip_network
from math import ceil

from werkzeug.exceptions import TooManyRequests

#: Requests in progress, from all addresses together. Each has a thread while its body arrives.
MOST_AT_ONCE = 32
#: An address may run this far ahead of its rate.
BURST_S = 10
_MOST_ADDRESSES = 10_000
_WAIT_FOR_TURN_S = 2
_CURE = "slow down, or send a token that may read"


class AnonymousRateLimiter:
    def __init__(self) -> None:
        self._places = threading.Semaphore(MOST_AT_ONCE)
        self._turn = threading.Lock()
        self._lock = threading.Lock()
        #: For each address, the time by which its rate will have paid for what it has asked.
        self._paid_at: dict[str, float] = {}

    def charge(self, address: str, requests: float, rate_per_s: float) -> None:
        if not rate_per_s:
            return
        if ":" in address and "." not in address:  # One host has a whole IPv6 network to choose from.
            address = str(ip_network(f"{address.partition('%')[0]}/64", strict=False))
        now = time.monotonic()
        with self._lock:
            paid_at = max(self._paid_at.pop(address, 0), now)
            ahead_s = paid_at - now - BURST_S
            self._paid_at[address] = paid_at + (ahead_s <= 0) * requests / rate_per_s
            if len(self._paid_at) > _MOST_ADDRESSES:
                del self._paid_at[next(iter(self._paid_at))]
        if ahead_s > 0:
            reason = f"without a token, the limit is {rate_per_s:g} requests a second; {_CURE}"
            raise TooManyRequests(reason, retry_after=ceil(ahead_s))

    @contextmanager
    def place(self) -> Iterator[None]:
        if not self._places.acquire(blocking=False):
            raise TooManyRequests(
                f"{MOST_AT_ONCE} requests without a token are in progress; {_CURE}", retry_after=1
            )
        try:
            yield
        finally:
            self._places.release()

    @contextmanager
    def turn(self) -> Iterator[None]:
        """One at a time, so that together they take no more of the processor or memory than one."""
        if not self._turn.acquire(timeout=_WAIT_FOR_TURN_S):
            raise TooManyRequests(
                f"requests without a token are using all the time that they get; {_CURE}", retry_after=1
            )
        try:
            yield
        finally:
            self._turn.release()
