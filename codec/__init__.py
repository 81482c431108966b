"""Convert devices' bytes to plain JSON, and back. Bad input raises CodecError and nothing else."""

from collections.abc import Mapping

from codec.base import Codec, CodecError, Context, Decoded, Direction, Encoded, Json
from codec.explanation import Explanation, explain_frame
from codec.registry import get, loadable, names
from codec.validation import check_json

__all__ = [
    "MAX_PAYLOAD_BYTES",
    "Codec",
    "CodecError",
    "Decoded",
    "Encoded",
    "Explanation",
    "decode",
    "encode",
    "encode_with_warnings",
    "explain",
    "get",
    "loadable",
    "names",
]

MAX_PAYLOAD_BYTES = 4096
_BYTES = (bytes, bytearray, memoryview)


def decode(
    name: str, payload: bytes, direction: Direction = "uplink", context: Context | None = None
) -> Decoded:
    """Decode one whole frame.

    `context` holds what the frame itself does not contain, such as the ranges of its channels.
    """
    return get(name).decode(_payload(payload), _direction(direction), _context(context))


def explain(
    name: str, payload: bytes, direction: Direction = "uplink", context: Context | None = None
) -> Explanation:
    """Return the position and value of each field.

    A broken frame raises no error. It is explained up to the first byte that cannot be read.
    """
    return explain_frame(get(name), _payload(payload), _direction(direction), _context(context))


def encode(name: str, data: Json, direction: Direction = "downlink", context: Context | None = None) -> bytes:
    """Build one frame."""
    return encode_with_warnings(name, data, direction, context).payload


def encode_with_warnings(
    name: str, data: Json, direction: Direction = "downlink", context: Context | None = None
) -> Encoded:
    """Build one frame, and report what was rounded or could not be checked."""
    protocol = get(name)
    if not isinstance(data, dict):
        raise CodecError("data: must be an object")
    check_json(data)
    encoded = protocol.encode(data, _direction(direction), _context(context))
    _check_size(encoded.payload)
    return encoded


def _payload(payload: bytes) -> bytes:
    if not isinstance(payload, _BYTES):
        raise CodecError(f"payload: must be bytes, not {type(payload).__name__}")
    payload = bytes(payload)
    _check_size(payload)
    return payload


def _check_size(payload: bytes) -> None:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise CodecError(f"payload: has {len(payload)} bytes; the limit is {MAX_PAYLOAD_BYTES}")


def _direction(direction: Direction) -> Direction:
    if direction not in ("uplink", "downlink"):
        raise CodecError("direction: must be 'uplink' or 'downlink'")
    return direction


def _context(context: Context | None) -> Context:
    if context is None:
        return {}
    if not isinstance(context, dict) and not isinstance(context, Mapping):
        raise CodecError("context: must be an object")
    return context
