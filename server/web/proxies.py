"""Finding the client of a request that came through reverse proxies."""

import re
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address
from wsgiref.types import WSGIEnvironment

#: Some proxies add the client's port, and then write an IPv6 address in brackets.
_WITH_PORT = re.compile(r"\[(.+)\](?::\d+)?|([\d.]+):\d+")


def apply_forwarded_headers(environ: WSGIEnvironment, trusted: Sequence[IPv4Network | IPv6Network]) -> None:
    """Replace the request's address and scheme with the client's, if the request comes from a trusted proxy.

    Each proxy appends its own peer to X-Forwarded-For. So the list is read from its end, and only for as long
    as a trusted proxy wrote the entry. The client may have invented whatever comes before that.
    """

    def is_trusted(address: IPv4Address | IPv6Address | None) -> bool:
        return address is not None and any(address in network for network in trusted)

    if not trusted or not is_trusted(_parse(environ.get("REMOTE_ADDR", ""))):
        return
    for entry in reversed(environ.get("HTTP_X_FORWARDED_FOR", "").split(",")):
        if address := _parse(entry.strip()):
            environ["REMOTE_ADDR"] = str(address)
        if not is_trusted(address):
            break
    scheme = environ.get("HTTP_X_FORWARDED_PROTO", "").rpartition(",")[2].strip().lower()
    if scheme in ("http", "https"):
        environ["wsgi.url_scheme"] = scheme


def _parse(text: str) -> IPv4Address | IPv6Address | None:
    """Return the address without its port and zone, and an IPv4-mapped one as IPv4. Other text gives None."""
    if found := _WITH_PORT.fullmatch(text):
        text = found[1] or found[2]
    try:
        address = ip_address(text.partition("%")[0])
    except ValueError:
        return None
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address
