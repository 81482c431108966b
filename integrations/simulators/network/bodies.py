"""Helpers for protobuf's JSON mapping, to read request bodies and to write events."""

import base64
from typing import Annotated, Any, TypeVar

from pydantic import AliasGenerator, ConfigDict, PlainValidator
from pydantic.alias_generators import to_camel

from codec import CodecError
from codec.validation import Strict, validated
from integrations.simulators.network.records import ApiError, Status

GATEWAY_EUI = "aa555a0000000101"
RSSI, SNR = -71, 9.5


def _from_base64(text: object) -> bytes:
    try:
        return base64.b64decode(text, validate=True)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise ValueError("must be standard base64") from None


def _refuse_decoded(_: object) -> None:
    raise ValueError("needs a payload formatter, and the simulator has none")


Base64 = Annotated[bytes, PlainValidator(_from_base64)]
Decoded = Annotated[None, PlainValidator(_refuse_decoded)]


class Body(Strict):
    """A request body. A field may be named in snake case or in camel case. Unknown fields are ignored."""

    model_config = ConfigDict(
        alias_generator=AliasGenerator(validation_alias=to_camel), populate_by_name=True, extra="ignore"
    )


Model = TypeVar("Model", bound=Body)


def parsed(model: type[Model], body: object) -> Model:
    try:
        return validated(model, body)
    except CodecError as error:
        raise ApiError(Status.INVALID_ARGUMENT, "; ".join(error.errors)) from None


def to_base64(payload: bytes) -> str:
    return base64.b64encode(payload).decode()


def without_zeros(value: Any) -> Any:
    """Drop every 0, false and empty field, at any depth."""
    if isinstance(value, dict):
        return {key: kept for key, item in value.items() if (kept := without_zeros(item))}
    return [without_zeros(item) for item in value] if isinstance(value, list) else value
