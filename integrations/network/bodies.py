"""Reads a message body with the reader for its network server."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, get_args

from pydantic_core import to_json

from integrations import strict_json
from integrations.network import chirpstack, ttn
from integrations.network.events import MalformedEvent, NetworkEvent, ServerKind
from integrations.network.fields import json_object, json_value
from integrations.network.others.dialects import DIALECTS, GATEWAY_KINDS, Encoding, dialect_of, fits_gateways
from integrations.network.others.reading import read_dialect

KINDS: tuple[ServerKind, ...] = get_args(ServerKind)
TITLES = {"chirpstack": "ChirpStack", "ttn": "The Things Stack"} | {
    kind: dialect.title for kind, dialect in DIALECTS.items()
}
#: The most messages in one body. At 500 bytes each, they also reach the limit on a body's size.
MAX_MESSAGES = 2000


def split_messages(kind: ServerKind, body: bytes) -> list[bytes]:
    """Split a body that is a JSON list into its messages, and return any other body as it is.

    Netmore posts lists, and so may a forwarder in front of any of the smaller servers. Raises MalformedEvent
    if the list is too long.
    """
    listed = None
    if kind in DIALECTS and not strict_json.starts_like_object(body):
        with suppress(MalformedEvent):
            listed = json_value(body)
    if not isinstance(listed, list):
        return [body]
    messages = list(islice(_flattened(listed), MAX_MESSAGES + 1))
    if len(messages) > MAX_MESSAGES:
        raise MalformedEvent(f"the list has more than {MAX_MESSAGES:,} messages; post it in smaller parts")
    return [to_json(message) for message in messages]


def _flattened(listed: list[Any]) -> Iterator[Any]:
    """Yield the messages of nested lists. Multitech puts a list that it could not deliver into its next."""
    for item in listed:
        if isinstance(item, list):
            yield from _flattened(item)
        else:
            yield item


def read_body(
    kind: ServerKind,
    body: bytes,
    event: str | None,
    is_protobuf: bool = False,
    encoding: Encoding | None = None,
) -> NetworkEvent:
    """Read one message, or raise MalformedEvent or UnsupportedEncoding.

    `event` is the event type from the URL or the topic, and `encoding` is the configured payload encoding.
    """
    if kind == "ttn":
        return ttn.read_event(body, is_protobuf)
    if kind == "chirpstack":
        return chirpstack.read_event(event, body, is_protobuf)
    message = json_object(body)
    # The bodies of RAK and Milesight gateways are so similar that either could be read as the other, but
    # would lose its time and radio data.
    may_be_other_gateway = kind in GATEWAY_KINDS and fits_gateways(message)
    return read_dialect(kind, message, event, encoding, dialect_of(message) if may_be_other_gateway else None)


def detect_server_kind(body: bytes, reader: str | None = None) -> ServerKind | None:
    """Return the kind of server whose format the body has, or None if it matches none.

    With `reader`, also return None if no other kind would read the body any better than that one.
    """
    try:
        value = json_value(body)
    except MalformedEvent:
        return None
    message: Any = value[0] if isinstance(value, list) and value else value
    if not isinstance(message, dict) or (reader in GATEWAY_KINDS and fits_gateways(message)):
        return None
    if "end_device_ids" in message:
        return "ttn"
    is_chirpstack = "deviceInfo" in message or "devEUI" in message
    return dialect_of(message) or ("chirpstack" if is_chirpstack else None)
