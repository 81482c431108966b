"""PATLITE WD PRO receivers' socket protocol (WDR-PRO). Section numbers refer to the application note."""

from typing import Any

from codec import schema
from codec.base import OPPOSITE, Codec, CodecError, Context, Decoded, Direction, Encoded, Json, Layout
from codec.validation import Strict, json_schema, one_of, validated
from codec.wdpro.bodies import ZERO_ADDRESS
from codec.wdpro.frames import COMMAND_CODES, FRAMES, TYPES
from codec.wdpro.messages import COMMANDS, MESSAGES
from codec.wdpro.models import message_model
from codec.wdpro.quantities import quantities

__all__ = ["Wdpro"]

# The fields whose meaning is decoded beside them.
_MEANINGS = {"time_raw": "time", "user_name_hex": "user_name"}


class _Context(Strict):
    now: float | None
    #: The value that the host has just given the counter. The reply to `set_counter` does not repeat it.
    counter_set: int | None


class Wdpro(Codec):
    """The codec for the receiver's notifications, requests and responses."""

    name = "wdpro"
    title = "PATLITE WD PRO signal tower receiver"

    def decode(self, payload: bytes, direction: Direction, context: Context) -> Decoded:
        given = validated(_Context, {key: context.get(key) for key in _Context.model_fields}, at=("context",))
        warnings: list[str] = []
        try:
            data = schema.parse(FRAMES[direction], payload, warnings=warnings, now=given.now)
        except CodecError as error:
            other = OPPOSITE[direction]
            if schema.fits(FRAMES[other], payload):
                raise CodecError(
                    f"{error}; this is a valid {other}, so set the direction to {other}"
                ) from error
            raise
        if given.counter_set is not None:
            data |= dict.fromkeys(("counter", "counter_set"), given.counter_set)
        return Decoded(data, warnings + _message_warnings(data))

    def encode(self, data: Json, direction: Direction, context: Context) -> Encoded:
        message = _with_type_and_status(_without_nulls(data), direction)
        model = message_model(message["type"], message["command"], message.get("status") == "ok")
        validated(model, message)
        payload = schema.build(FRAMES[direction], message)
        return Encoded(payload, self.decode(payload, direction, context).warnings)

    def commands(self) -> dict[str, Json]:
        return {name: json_schema(message_model("request", name)) for name in COMMANDS}

    def layout(self, payload: bytes, direction: Direction, context: Context) -> Layout:
        return Layout(FRAMES[direction])

    def quantities(self, data: Json) -> dict[str, Json]:
        return quantities(data)

    def meaning(self, name: str, data: Json) -> str | None:
        if name == "serial.hex":
            return (data["serial"] or {}).get("text")
        if name.startswith(("tower.", "inputs")) and data.get("connection") == "disconnected":
            return "not valid: the transmitter is disconnected"
        return data.get(_MEANINGS[name]) if name in _MEANINGS else None


def _message_warnings(data: Json) -> list[str]:
    """Return warnings about the message as a whole. Individual fields add their own while being parsed."""
    warnings = []
    command = COMMANDS.get(data["command"])
    if "unparsed" in data and isinstance(data["command"], str):
        warnings.append("unparsed: the status is not success, so the bytes after it are kept but not read")
    if data["type"] == "request" and command:
        if command.for_receiver and data["ieee_address"] != ZERO_ADDRESS:
            warnings.append("ieee_address: should be all zeros in a request for the receiver itself")
        if not command.for_receiver and data["ieee_address"] == ZERO_ADDRESS:
            warnings.append("ieee_address: is all zeros, but this request is for a transmitter")
    return warnings


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return [_without_nulls(item) for item in value] if isinstance(value, list) else value


def _with_type_and_status(data: Json, direction: Direction) -> Json:
    """Return `data` with a valid type and command, which select its model. A missing status means ok."""
    kinds, command = list(TYPES[direction].numbers), data.get("command")
    if "type" in data:
        if data["type"] not in kinds:
            hint = (
                f"; this one's direction is {OPPOSITE[direction]}" if data["type"] in list(MESSAGES) else ""
            )
            raise CodecError(f"type: {one_of(kinds)} when the direction is {direction}{hint}")
        kinds = [data["type"]]
    if type(command) is int and len(kinds) > 1:
        raise CodecError("type: is required when the command is a number")
    for kind in kinds:
        try:
            COMMAND_CODES[kind].check(command)
        except ValueError:
            continue
        return {"type": kind, **({"status": "ok"} if kind == "response" else {}), **data}
    raise CodecError(f"command: {one_of(name for kind in kinds for name in MESSAGES[kind])}")
