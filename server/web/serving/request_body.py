"""Reading a request's body within a time limit.

A body is read only when its route asks for it, which is after the token has been checked. So the server does
not buffer the bodies of requests that it refuses.
"""

import asyncio
from collections.abc import Callable
from io import BytesIO
from typing import NamedTuple

from aiohttp import HttpVersion11, web
from werkzeug.exceptions import RequestTimeout

from server.base.errors import Invalid

#: A body that takes longer than this is slow. Each slow body holds a thread, so their number is limited.
_SLOW_AFTER_S = 0.5
_MAX_SLOW_BODIES = 48
_WITHIN_S = 10
_MIN_BYTES_PER_S = 100_000
_STEP_S = 0.1
_READ_BYTES = 2**16


class BodyReader:
    """Reads bodies on the event loop for the threads that run the routes."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._slow_bodies = 0

    def stream_of(self, request: web.BaseRequest) -> "BytesIO | _PendingBody":
        """Return the request's `wsgi.input`. Call this on the event loop."""
        content = request.content
        if content.is_eof() and not content.exception():  # A small body usually arrives with the head.
            return BytesIO(content.read_nowait())
        return _PendingBody(
            lambda size: asyncio.run_coroutine_threadsafe(self._read(request, size), self._loop).result()
        )

    async def _read(self, request: web.BaseRequest, size: int) -> bytes:
        receiving = asyncio.create_task(_receive(request, size))
        try:
            if not await _finishes_within(receiving, _SLOW_AFTER_S):
                await self._wait_for_slow(receiving, request.content_length or 0)
            return receiving.result()
        finally:
            receiving.cancel()

    async def _wait_for_slow(self, receiving: asyncio.Task[bytes], stated_size: int) -> None:
        if self._slow_bodies >= _MAX_SLOW_BODIES:
            raise RequestTimeout("the body did not arrive at once, and too many other requests are slow")
        limit_s = _WITHIN_S + stated_size // _MIN_BYTES_PER_S
        self._slow_bodies += 1
        try:
            if not await _finishes_within(receiving, limit_s - _SLOW_AFTER_S):
                raise RequestTimeout(f"the body did not arrive within {limit_s} s")
        finally:
            self._slow_bodies -= 1


class _PendingBody(NamedTuple):
    """A body that is still arriving. `read(size)` blocks, and may raise RequestTimeout or Invalid."""

    read: Callable[[int], bytes]


async def _receive(request: web.BaseRequest, size: int) -> bytes:
    """Read `size` bytes of the body, or all of it if it is shorter."""
    expects_continue = request.headers.get("Expect", "").lower() == "100-continue"
    if expects_continue and request.version >= HttpVersion11 and request.transport:
        request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
    body = bytearray()
    try:
        while len(body) < size and (piece := await request.content.read(min(size - len(body), _READ_BYTES))):
            body += piece
    except Exception:  # aiohttp has several errors for a lost connection and for malformed chunks.
        stated = f" of {request.content_length}" if request.content_length else ""
        raise Invalid(f"the body ended after {len(body)}{stated} bytes") from None
    return bytes(body)


async def _finishes_within(task: asyncio.Task[bytes], seconds: float) -> bool:
    """Wait for the task in short steps, so that a pause of this process does not count against a client."""
    for _ in range(round(seconds / _STEP_S)):
        await asyncio.wait([task], timeout=_STEP_S)
        if task.done():
            return True
    return False
