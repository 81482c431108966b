"""Parses a link's URL. No error message repeats the URL, because it may contain a password."""

import os
import re
import socket
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal
from urllib.parse import parse_qsl, urlsplit

DATABASE_SCHEMES = ("mysql", "mariadb")

_SERIAL_PORT = re.compile(r"/.+|(\\\\\.\\)?COM\d+", re.IGNORECASE)
_RFC2217_OPTIONS = ("ign_set_control", "poll_modem")
_FORMS = (
    "must be tcp://HOST:PORT, udp://HOST:PORT, rfc2217://HOST:PORT, "
    "or a serial port such as /dev/ttyUSB0 or COM3"
)


@dataclass(frozen=True, slots=True)
class Peer:
    """The other end of a link: a serial port, or a network address."""

    kind: Literal["serial", "tcp", "udp", "rfc2217"]
    url: str
    host: str = ""
    port: int = 0

    @property
    def is_socket(self) -> bool:
        """Whether it is a plain TCP or UDP socket, to which our serial settings are not applied."""
        return self.kind in ("tcp", "udp")

    def is_same_as(self, other: "Peer") -> bool:
        """Return whether both name one port, perhaps through a symbolic link or another host name."""
        if (self.kind == "udp", self.port) != (other.kind == "udp", other.port):
            return False
        if self.kind == "serial":
            return os.path.realpath(self.url) == os.path.realpath(other.url)
        return self.host == other.host or not _addresses(self.host).isdisjoint(_addresses(other.host))


def _addresses(host: str) -> set[object]:
    with suppress(OSError):
        return {address[0] for *_, address in socket.getaddrinfo(host, None)}
    return set()


def parse_peer(url: str) -> Peer:
    """Parse the URL of a serial port or socket, or raise ValueError."""
    if not url.isprintable():
        raise ValueError(_FORMS)
    if "://" not in url and _SERIAL_PORT.fullmatch(url):
        return Peer("serial", url)
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
        (host or "").encode("idna")
    except ValueError:
        raise ValueError(f"{_FORMS}, with a port from 1 to 65535") from None
    if parts.scheme not in ("tcp", "udp", "rfc2217") or not host or parts.path.strip("/") or parts.fragment:
        raise ValueError(_FORMS)
    if "@" in parts.netloc:
        raise ValueError(f"{parts.scheme}:// takes no user name or password")
    if not port:
        raise ValueError(f"needs a port, as in {parts.scheme}://HOST:PORT")
    if parts.scheme != "rfc2217":
        if parts.query:
            raise ValueError(f"{parts.scheme}:// takes no options")
        return Peer("tcp" if parts.scheme == "tcp" else "udp", url, host, port)
    if any(key not in _RFC2217_OPTIONS for key, _ in parse_qsl(parts.query, keep_blank_values=True)):
        raise ValueError(f"rfc2217:// takes only the options {' and '.join(_RFC2217_OPTIONS)}")
    return Peer("rfc2217", url, host, port)


def is_database(url: str) -> bool:
    return url.partition("://")[0].lower() in DATABASE_SCHEMES


def without_secrets(url: str) -> str:
    """Return the URL without its credentials and options.

    The credentials end at the last @, because people leave / and ? in a password unescaped.
    """
    scheme, separator, rest = url.partition("://")
    if not separator:
        return url
    if re.search(r"\?[^@]*=.*@", rest):  # The @ may be part of an option's value instead.
        return f"{scheme}://..."
    return f"{scheme}://{rest.rpartition('@')[2].partition('?')[0]}"
