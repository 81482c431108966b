"""A time limit for a request's body, which Granian lacks."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import request
from werkzeug.exceptions import RequestTimeout

from server.base.helpers import Helpers

#: Each request in progress has a thread. Whatever can hold one for long gets only a share of them.
MAX_THREADS = 160
_MOST_SLOW = 48
_PROMPT_S = 0.5
_WITHIN_S = 10
_SLOWEST_BYTES_PER_S = 100_000
_FLUSH_S = 0.02
_ABANDONED = "fieldcodec.abandoned_read"

_readers = Helpers(MAX_THREADS, "body")
_slow = threading.Semaphore(_MOST_SLOW)


def in_time(read: Callable[[], bytes], size: int) -> bytes:
    seconds = _WITHIN_S + size // _SLOWEST_BYTES_PER_S
    reading = _readers.submit(read)
    with suppress(TimeoutError):
        return reading.result(_PROMPT_S)
    reason = "the body did not arrive at once, and too many others are waited for"
    if _slow.acquire(blocking=False):
        try:
            return reading.result(seconds - _PROMPT_S)
        except TimeoutError:
            reason = f"the body did not arrive within {seconds} s"
        finally:
            _slow.release()
    request.environ[_ABANDONED] = reading
    raise RequestTimeout(reason)


def hanging_up(application: WSGIApplication) -> WSGIApplication:
    """Only the connection's end frees an abandoned read, and only a broken-off reply ends it."""

    def call(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        def start(status: str, headers: list[tuple[str, str]], *rest: Any) -> Any:
            if _ABANDONED in environ:
                headers = [
                    (key, str(int(text) + 1) if key == "Content-Length" else text) for key, text in headers
                ]
            return start_response(status, headers, *rest)

        body = application(environ, start)
        return _LastReply(b"".join(body), environ[_ABANDONED]) if _ABANDONED in environ else body

    return call


class _LastReply:
    def __init__(self, text: bytes, reading: Future[bytes]) -> None:
        self._text = text
        self._reading = reading

    def __iter__(self) -> Iterator[bytes]:
        yield self._text
        time.sleep(_FLUSH_S)

    def close(self) -> None:
        """Too early to wait: the reply breaks off only after this."""

    def __del__(self) -> None:
        """Granian waits for the read next, but would keep all of Python waiting with it."""
        wait([self._reading])
