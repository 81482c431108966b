"""How a body was posted."""

from typing import Literal, Required, TypedDict

from integrations.network.events import ServerKind


class WebhookParams(TypedDict, total=False):
    """What is needed to read a body. It is stored with an unreadable body, for its replay."""

    #: The kind of network server that sent it, or `spool` for an entry of the spool that was set aside.
    reader: Required[ServerKind | Literal["spool"]]
    #: The event type from the URL or the MQTT topic. For `spool`, the kind of entry.
    event: str | None
    #: The name of the configured network server.
    server: str | None
    codec: str | None
    #: How the payload is encoded, for servers that let their users choose.
    encoding: Literal["hex", "base64"] | None
    is_protobuf: bool
    #: The name of the token.
    by: str
    #: For `spool`, where the entry came from: a token's digest, a network server or a link.
    origin: str | None
