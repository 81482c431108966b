"""Requests to decode, explain or encode with a registered codec. The routes and the CLI share them."""

import base64
import binascii
from collections.abc import Callable
from dataclasses import asdict
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

import codec
from codec.base import Codec, CodecError, Direction, Json
from codec.hexadecimal import parse_hex
from server.base.errors import Invalid
from server.model.payloads import APPLICATION_PORTS, payload_encodings

_PAYLOAD_KEYS = ("hex", "base64", "bytes", "text")

Byte = Annotated[int, Field(ge=0, le=255)]
#: Returns the codec context of the stored device with this ID.
DeviceContext = Callable[[str], Json]
#: For each verb, the model of its request and the function that handles it.
Verbs = dict[str, tuple[type[BaseModel], Callable[[Any, Any, DeviceContext], Json]]]


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    context: Json | None = None
    device: str | None = None
    f_port: Byte | None = Field(None, alias="fPort")
    # These two are ignored. They let a caller pass the whole input of a LoRaWAN payload codec.
    recv_time: Any = Field(None, alias="recvTime")
    variables: Any = None

    def full_context(self, device_context: DeviceContext) -> Json:
        """Return the device's context, overridden by the request's own."""
        known = {} if self.device is None else device_context(self.device)
        return known | (self.context or {})


class DecodeRequest(_Request):
    hex: str | None = None
    base64: str | None = None
    byte_values: list[Byte] | None = Field(None, alias="bytes", fail_fast=True)
    text: str | None = None
    direction: Direction = "uplink"

    @model_validator(mode="after")
    def _check_one_payload(self) -> Self:
        if sum(form is not None for form in (self.hex, self.base64, self.byte_values, self.text)) != 1:
            raise ValueError(f"give the frame as exactly one of {', '.join(_PAYLOAD_KEYS)}")
        return self

    def payload(self) -> bytes:
        """Return the frame's bytes, from whichever form the request has."""
        if self.hex is not None:
            try:
                return parse_hex(self.hex)
            except CodecError as error:
                raise Invalid(f"hex: {error}; if the frame is base64, say so") from None
        if self.base64 is not None:
            return _parse_base64(self.base64)
        if self.text is not None:
            return self.text.encode(errors="replace")
        return bytes(self.byte_values or ())


class EncodeRequest(_Request):
    data: Json
    direction: Direction = "downlink"


def decode_frame(protocol: Codec, request: DecodeRequest, device_context: DeviceContext) -> Json:
    context = request.full_context(device_context)
    payload = request.payload()
    warnings = port_warnings(protocol, request.f_port, request.direction)
    decoded = codec.decode(protocol.name, payload, request.direction, context)
    return {"data": decoded.data, "warnings": warnings + decoded.warnings}


def explain_frame(protocol: Codec, request: DecodeRequest, device_context: DeviceContext) -> Json:
    context = request.full_context(device_context)
    return asdict(codec.explain(protocol.name, request.payload(), request.direction, context))


def encode_frame(protocol: Codec, request: EncodeRequest, device_context: DeviceContext) -> Json:
    context = request.full_context(device_context)
    encoded = codec.encode_with_warnings(protocol.name, request.data, request.direction, context)
    warnings = list(encoded.warnings)
    if protocol.f_port is not None and request.f_port not in (None, protocol.f_port):
        warnings.append(f"this device uses port {protocol.f_port}, not port {request.f_port}")
    return encoded_reply(encoded.payload, protocol.f_port, warnings)


def encoded_reply(payload: bytes, f_port: int | None, warnings: list[str]) -> Json:
    """Return the reply to an encode request."""
    port = {} if f_port is None else {"fPort": f_port}
    return {**payload_encodings(payload), "bytes": list(payload), **port, "warnings": warnings}


VERBS: Verbs = {
    "decode": (DecodeRequest, decode_frame),
    "explain": (DecodeRequest, explain_frame),
    "encode": (EncodeRequest, encode_frame),
}


def port_warnings(protocol: Codec, f_port: int | None, direction: Direction) -> list[str]:
    """Return a warning for an uplink on the wrong port. Raise CodecError for one of LoRaWAN's own ports."""
    if f_port is None or protocol.f_port in (None, f_port):
        return []
    if f_port not in APPLICATION_PORTS:
        raise CodecError(f"port {f_port} belongs to LoRaWAN itself and carries no {protocol.name} message")
    if direction == "downlink":
        return []
    return [
        f"the frame came on port {f_port}, but this device sends on port {protocol.f_port}; check the codec"
    ]


def _parse_base64(text: str) -> bytes:
    digits = "".join(text.split()).rstrip("=")
    try:
        return base64.b64decode(digits + "=" * (-len(digits) % 4), altchars="-_", validate=True)
    except (binascii.Error, ValueError):
        raise Invalid("base64: this is not valid base64") from None
