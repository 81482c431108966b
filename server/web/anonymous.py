"""Limits on the rate and the concurrency of requests without a token."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from ipaddress import ip_network
from math import ceil

from werkzeug.exceptions import TooManyRequests

#: The limit on requests in progress, from all addresses together. Each holds a thread while its body arrives.
MAX_IN_PROGRESS = 32
#: An address may send this many seconds' worth of requests in one burst.
BURST_S = 10
_MAX_ADDRESSES = 10_000
_WAIT_FOR_TURN_S = 2
_ADVICE = "slow down, or send a token with the read scope"


def sender_of(address: str) -> str:
    """Return the address, or for IPv6 its network, since one host has a whole network to choose from."""
    if ":" in address and "." not in address:
        return str(ip_network(f"{address.partition('%')[0]}/64", strict=False))
    return address


class AnonymousRateLimiter:
    """Limits the unauthenticated requests of one worker. Each method may raise TooManyRequests."""

    def __init__(self) -> None:
        self._slots = threading.Semaphore(MAX_IN_PROGRESS)
        self._turn = threading.Lock()
        self._lock = threading.Lock()
        #: For each address, the time at which its requests so far would have ended at the allowed rate.
        self._caught_up_at: dict[str, float] = {}

    def charge(self, address: str, requests: float, rate_per_s: float) -> None:
        """Count `requests` against the address's rate. A rate of 0 means no limit."""
        if not rate_per_s:
            return
        address = sender_of(address)
        now = time.monotonic()
        with self._lock:
            caught_up_at = max(self._caught_up_at.pop(address, 0), now)
            ahead_s = caught_up_at - now - BURST_S
            if ahead_s <= 0:  # A refused request does not count.
                caught_up_at += requests / rate_per_s
            self._caught_up_at[address] = caught_up_at
            if len(self._caught_up_at) > _MAX_ADDRESSES:
                del self._caught_up_at[next(iter(self._caught_up_at))]
        if ahead_s > 0:
            reason = f"without a token, the limit is {rate_per_s:g} requests a second; {_ADVICE}"
            raise TooManyRequests(reason, retry_after=ceil(ahead_s))

    @contextmanager
    def in_progress(self) -> Iterator[None]:
        """Count the block as a request in progress."""
        if not self._slots.acquire(blocking=False):
            raise TooManyRequests(
                f"{MAX_IN_PROGRESS} requests without a token are in progress; {_ADVICE}", retry_after=1
            )
        try:
            yield
        finally:
            self._slots.release()

    @contextmanager
    def one_at_a_time(self) -> Iterator[None]:
        """Run the block for one request at a time, which limits their processor time and memory."""
        if not self._turn.acquire(timeout=_WAIT_FOR_TURN_S):
            raise TooManyRequests(f"too many requests without a token are waiting; {_ADVICE}", retry_after=1)
        try:
            yield
        finally:
            self._turn.release()
