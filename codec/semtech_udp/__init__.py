"""The datagrams between a gateway and a network server, in version 2 of Semtech's UDP protocol.

Use `PACKET` with `codec.schema.parse` and `build`.
"""

import json
from typing import Any

import construct as c

from codec.base import Json
from codec.constructs import Inline, Named, Record, Trailing

DEFAULT_PORT = 1700
#: A gateway's timestamps count microseconds in 32 bits.
TIMESTAMP_ROLLOVER = 2**32

_TYPES = {0: "push_data", 1: "push_ack", 2: "pull_data", 3: "pull_resp", 4: "pull_ack", 5: "tx_ack"}


class _JsonObject(c.Adapter):  # type: ignore[misc]
    def _decode(self, text: bytes, context: Any, path: str) -> Json:
        try:
            value = json.loads(text)
        except (ValueError, RecursionError):
            value = None
        if not isinstance(value, dict):
            raise c.ValidationError("must be a JSON object", path=path)
        return value

    def _encode(self, value: Json, context: Any, path: str) -> bytes:
        return json.dumps(value, separators=(",", ":")).encode()


_EUI = c.ExprAdapter(c.Bytes(8), lambda raw, _: raw.hex(), lambda text, _: bytes.fromhex(text))
_JSON = _JsonObject(c.GreedyBytes)
_BODIES = {
    "push_data": Record("gateway_eui" / _EUI, "json" / _JSON),
    "push_ack": Record(),
    "pull_data": Record("gateway_eui" / _EUI),
    "pull_resp": Record("json" / _JSON),
    "pull_ack": Record(),
    "tx_ack": Record("gateway_eui" / _EUI, "json" / Trailing(_JSON)),
}
PACKET = Record(
    "version" / c.Const(2, c.Byte),
    "token" / c.Int16ub,
    "type" / Named(c.Byte, _TYPES, closed=True),
    "body" / Inline(c.Switch(lambda this: this.type, _BODIES)),
)
