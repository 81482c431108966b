"""LoRaWAN 1.0.x frames, as a gateway's log shows them. A frame's MHDR gives its direction."""

from collections.abc import Callable
from typing import TypeVar

from codec.base import Codec, CodecError, Context, Decoded, Direction, Encoded, Json, Layout
from codec.lorawan.decoding import decode_frame
from codec.lorawan.encoding import encode_frame
from codec.lorawan.frames import DIRECTIONS, FRAME
from codec.lorawan.meanings import meaning
from codec.lorawan.messages import MESSAGES
from codec.lorawan.session import Session
from codec.validation import json_schema

__all__ = ["Lorawan"]

Result = TypeVar("Result")


class Lorawan(Codec):
    """The codec for whole LoRaWAN frames. The context supplies the keys."""

    name = "lorawan"
    title = "LoRaWAN 1.0.x frame"

    def decode(self, payload: bytes, direction: Direction, context: Context) -> Decoded:
        return _without_error_chain(lambda: decode_frame(payload, Session.of(context)))

    def encode(self, data: Json, direction: Direction, context: Context) -> Encoded:
        return _without_error_chain(lambda: encode_frame(data, Session.of(context)))

    def commands(self) -> dict[str, Json]:
        return {
            name: json_schema(MESSAGES[name])
            for name, direction in DIRECTIONS.items()
            if direction == "downlink"
        }

    def layout(self, payload: bytes, direction: Direction, context: Context) -> Layout:
        return Layout(FRAME)

    def meaning(self, name: str, data: Json) -> str | None:
        return meaning(name, data)


def _without_error_chain(operation: Callable[[], Result]) -> Result:
    """Run `operation`, and replace any CodecError by a new one that has no exception chain.

    A chained exception may quote a key, and `from None` would only hide it, not remove it.
    """
    try:
        return operation()
    except CodecError as error:
        faults = error.errors
    raise CodecError(*faults)
