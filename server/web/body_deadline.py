"""A time limit for a request's body, which Granian lacks.

A read cannot be interrupted. So a watcher answers in the request's place, with a reply that breaks off: only
that ends the connection, and with it the read.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any
from wsgiref.types import WSGIEnvironment

from pydantic_core import to_json
from werkzeug.exceptions import RequestTimeout

from server.base.errors import problem_document
from server.base.thread_pool import DaemonThreadPool

#: Each request in progress has a thread. Whatever can hold one for long gets only a share of them.
MAX_THREADS = 160
#: Where the worker puts Granian's means to answer. Without it, there is no limit.
PROTOCOL = "fieldcodec.protocol"
_MOST_SLOW = 48
_PROMPT_S = 0.5
_WITHIN_S = 10
_SLOWEST_BYTES_PER_S = 100_000
_FLUSH_S = 0.02
_LOOK_EVERY_S = 0.05


@dataclass(eq=False, slots=True)
class _Read:
    protocol: Any
    began: float
    seconds: int
    refusal: str | None = None


#: The oldest first. Whoever takes one out decides how it ends.
_reads: dict[_Read, bool] = {}
_answering = DaemonThreadPool(_MOST_SLOW, "timeouts")


def in_time(environ: WSGIEnvironment, read: Callable[[], bytes], size: int) -> bytes:
    own = _Read(environ.get(PROTOCOL), time.monotonic(), _WITHIN_S + size // _SLOWEST_BYTES_PER_S)
    if own.protocol is None:
        return read()
    _reads[own] = True
    try:
        return read()
    finally:
        if not _reads.pop(own, False):
            raise RequestTimeout(own.refusal)


def watch_bodies() -> None:
    """For as long as the process lives."""
    while True:
        looked_at = time.monotonic()
        time.sleep(_LOOK_EVERY_S)
        now = time.monotonic()
        if now - looked_at > _PROMPT_S:
            # The process itself was held up, which is no client's fault.
            for read in list(_reads):
                read.began += now - looked_at
        for place, read in enumerate(one for one in list(_reads) if now - one.began > _PROMPT_S):
            if place >= _MOST_SLOW:
                _refuse(read, "the body did not arrive at once, and too many others are waited for")
            elif now - read.began > read.seconds:
                _refuse(read, f"the body did not arrive within {read.seconds} s")


def _refuse(read: _Read, reason: str) -> None:
    read.refusal = reason
    if _reads.pop(read, False):
        text = to_json(problem_document(408, [reason]))
        headers = {
            "Content-Type": "application/problem+json",
            "Content-Length": str(len(text) + 1),
            "Connection": "close",
        }
        _answering.submit(
            partial(read.protocol.response_iter, 408, list(headers.items()), _then_pausing(text))
        )


def _then_pausing(text: bytes) -> Iterator[bytes]:
    yield text
    time.sleep(_FLUSH_S)
