"""An HTTP client with limits on time and size, which sends requests only to the configured server."""

import base64
import json
import logging
import re
import socket
import ssl
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import SplitResult, quote, urlsplit

import requests
import urllib3
from pydantic import AfterValidator, Field, SecretStr
from requests.adapters import HTTPAdapter

MAX_REPLY_BYTES = 64 * 1024
MAX_EXCERPT_LENGTH = 300
MAX_RETRY_AFTER_S = 3600
#: A firewall may drop an idle connection without notifying either end.
MAX_IDLE_S = 30
_TIMED_OUT = "no answer in time"

# Its messages at lower levels quote the path and the query.
logging.getLogger("urllib3").setLevel(logging.ERROR)


class HttpError(Exception):
    """No complete reply arrived. The message contains no header, and no part of the URL except its host."""


class NotConnected(HttpError):
    """No connection could be made, so the server has not received the request."""


@dataclass(frozen=True, slots=True)
class Reply:
    status: int
    headers: Mapping[str, str] = field(repr=False)
    #: Truncated to the client's `max_reply_bytes`.
    body: bytes = field(repr=False)

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    @property
    def is_temporary(self) -> bool:
        """Whether the same request may succeed later."""
        return self.status >= 500 or self.status in (408, 429)

    @property
    def retry_after_s(self) -> float | None:
        """The wait that `Retry-After` asks for, up to an hour, or None if there is no valid header."""
        text = self.headers.get("Retry-After", "").strip()
        try:
            if text.isdecimal():
                return min(float(text), MAX_RETRY_AFTER_S)
            due = parsedate_to_datetime(text)
            wait = due.replace(tzinfo=due.tzinfo or UTC) - datetime.now(UTC)
        except (ValueError, OverflowError):
            return None
        return min(max(wait.total_seconds(), 0), MAX_RETRY_AFTER_S)


class HttpClient:
    """A thread-safe client that follows no redirects and ignores the environment's proxy and credentials."""

    def __init__(
        self,
        *,
        timeout_s: float = 10,
        ca_file: Path | None = None,
        cert_file: Path | None = None,
        key_file: Path | None = None,
        connections: int = 10,
        max_reply_bytes: int = MAX_REPLY_BYTES,
        proxy: SecretStr | None = None,
    ) -> None:
        self._proxies = {"all": proxy.get_secret_value()} if proxy else {}
        self._max_reply_bytes = max_reply_bytes
        self._timeout_s = timeout_s
        self._verify = str(ca_file or _system_ca_file() or "") or True
        self._cert = (str(cert_file), str(key_file or cert_file)) if cert_file else None
        self._adapter = _Adapter(pool_maxsize=connections)

    def request(
        self,
        method: str,
        url: str,
        *,
        headers: Mapping[str, str] | None = None,
        body: bytes | None = None,
        repeatable: bool = False,
    ) -> Reply:
        """Return the reply, whatever its status, or raise HttpError.

        A `repeatable` request is sent once more if a pooled connection turns out to be closed.
        """
        headers = {"User-Agent": "fieldcodec", **(headers or {})}
        timeouts = (self._timeout_s / 2, self._timeout_s)
        with _deadline(self._timeout_s) as deadline:
            try:
                request = requests.Request(method, url, headers, data=body).prepare()
                # A session would read a redirect's whole body, even with redirects turned off.
                with self._adapter.send(
                    request, True, timeouts, self._verify, self._cert, self._proxies
                ) as response:
                    content = _first_bytes(response, self._max_reply_bytes)
                    reply = Reply(response.status_code, response.headers, content)
                if not deadline.expired:
                    return reply
                cause, failure = _TIMED_OUT, HttpError
            except (OSError, ValueError) as error:
                failure = NotConnected if _failed_to_connect(error) else HttpError
                cause = _TIMED_OUT if deadline.expired else _cause(error)
        if not deadline.connected:
            self.close()  # The other pooled connections are probably closed too.
            if repeatable and cause != _TIMED_OUT:
                return self.request(method, url, headers=headers, body=body)
        via = "".join(f" through the proxy {host_of(proxy)}" for proxy in self._proxies.values())
        raise failure(f"{host_of(url)}{via}: {cause}")

    def close(self) -> None:
        """Close the pooled connections. The client can still be used."""
        self._adapter.close()


def excerpt(text: str, secrets: Iterable[str] = ()) -> str:
    """Return a server's text as one short, printable line, with any of the `secrets` in it masked."""
    text = _one_line(text)
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        encoded = base64.b64encode(secret.encode()).decode()
        in_json = [json.dumps(secret, ensure_ascii=is_ascii)[1:-1] for is_ascii in (True, False)]
        slashed = [form.replace("/", r"\/") for form in (*in_json, secret)]
        forms = map(_one_line, (encoded, quote(secret, safe=""), *slashed, *in_json, secret))
        for form in dict.fromkeys(filter(None, forms)):
            text = text.replace(form, "[secret]")
    return text if len(text) <= MAX_EXCERPT_LENGTH else f"{text[:MAX_EXCERPT_LENGTH]}..."


def _one_line(text: str) -> str:
    return "".join(character for character in " ".join(text.split()) if character.isprintable())


def host_of(url: str) -> str:
    """Return the URL's host and port, without credentials."""
    return urlsplit(url).netloc.rpartition("@")[2]


def split_url(url: str, schemes: tuple[str, ...]) -> SplitResult:
    """Validate and split a configured URL. A ValueError never quotes it, since it may hold a password."""
    if not url.isprintable() or any(character in url for character in " \\#"):
        raise ValueError("must have no space, backslash, # or control character; percent-encode them")
    if not url.lower().startswith(tuple(f"{scheme}://" for scheme in schemes)):
        raise ValueError(f"must start with {' or '.join(f'{scheme}://' for scheme in schemes)}")
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.hostname and parts.hostname.encode("idna") and parts.port != 0:
            return parts
    raise ValueError("must have a host, and no port outside 1 to 65535; percent-encode / and ? in a password")


def _base_url(url: str) -> str:
    parts = split_url(url, ("http", "https"))
    if "@" in url or "?" in url:
        raise ValueError("must have no credentials and no query")
    return parts.geturl().rstrip("/")


#: A configured URL to which paths are appended. It holds no secret and has no trailing slash.
BaseUrl = Annotated[str, AfterValidator(_base_url)]


def _proxy_url(url: SecretStr) -> SecretStr:
    if url and split_url(url.get_secret_value(), ("http",)).path.strip("/"):
        raise ValueError("must have no path")
    return url


#: `http://[user:password@]host:port`, or empty for a direct connection.
ProxyUrl = Annotated[SecretStr, Field(strict=False), AfterValidator(_proxy_url)]


def _system_ca_file() -> str | None:
    """Return the system's CA file, which MQTT uses too. If there is none, requests uses its own."""
    return ssl.get_default_verify_paths().cafile


def _first_bytes(response: requests.Response, limit: int) -> bytes:
    body = bytearray()
    for chunk in response.iter_content(8192):
        body += chunk
        if len(body) >= limit:
            break
    return bytes(body[:limit])


def _failed_to_connect(error: BaseException) -> bool:
    # urllib3 wraps the errors of connecting, of a proxy and of TLS in this class, and no others.
    return isinstance(error.__context__, urllib3.exceptions.MaxRetryError)


def _cause(error: BaseException) -> str:
    """Return the operating system's description of an error. The messages of requests quote the URL and
    headers.
    """
    inner: BaseException | None = error
    while inner:
        if isinstance(inner, TimeoutError):
            return _TIMED_OUT
        if isinstance(inner, OSError) and isinstance(inner.strerror, str):
            return inner.strerror
        if refusal := re.match(r"Tunnel connection failed: (\d{3})", str(inner)):
            return f"the proxy answered {refusal[1]}"
        inner = inner.__cause__ or inner.__context__
    if isinstance(error, requests.ConnectionError | requests.exceptions.ChunkedEncodingError):
        return "the connection ended without a whole HTTP reply"
    return f"the request failed ({type(error).__name__})"


@dataclass
class _Deadline:
    """A time limit for a whole request.

    The timeouts of requests apply to each read, so a reply that arrives very slowly would never time out.
    """

    stream: socket.socket | None = None
    expired: bool = False
    #: Whether the request opened a connection of its own.
    connected: bool = False

    def expire(self) -> None:
        self.expired = True
        if self.stream:
            with suppress(OSError):
                # Bypass the TLS layer, which another thread is using.
                socket.socket.shutdown(self.stream, socket.SHUT_RDWR)


_this_thread = threading.local()


@contextmanager
def _deadline(seconds: float) -> Iterator[_Deadline]:
    deadline = _this_thread.deadline = _Deadline()
    timer = threading.Timer(seconds, deadline.expire)
    timer.daemon = True
    timer.start()
    try:
        yield deadline
    finally:
        timer.cancel()


@cache
def _with_deadline(connection_class: Any) -> Any:
    class Connection(connection_class):  # type: ignore[misc]
        used_at = 0.0

        @property
        def is_connected(self) -> bool:
            return time.monotonic() - self.used_at < MAX_IDLE_S and super().is_connected

        def connect(self) -> None:
            _this_thread.deadline.connected = True
            super().connect()

        def send(self, data: Any) -> None:
            self.used_at = time.monotonic()
            if self.sock is None:
                self.connect()
            _this_thread.deadline.stream = self.sock
            if _this_thread.deadline.expired:
                raise TimeoutError
            super().send(data)

    return Connection


class _Adapter(HTTPAdapter):
    def get_connection_with_tls_context(self, *args: Any, **kwargs: Any) -> Any:
        pool: Any = super().get_connection_with_tls_context(*args, **kwargs)
        pool.ConnectionCls = _with_deadline(type(pool).ConnectionCls)
        return pool
