"""Decode and encode the module's replies.

A reply does not say which command it answers. `request` is the decoded request, if it is known.
"""

from typing import Literal

import construct as c

from codec.base import CodecError, Decoded, Encoded, Json, Layout
from codec.dcon import frames
from codec.dcon.fields import with_meanings, with_raw_numbers
from codec.dcon.frames import ANY_LINE, ANY_REPLY, EXCHANGES, REFUSALS, REPLIES
from codec.dcon.models import REPLY_FIELDS
from codec.schema import build, fits, parse
from codec.tracing import trace
from codec.validation import Strict, one_of, validated

_ERRORS = {schema: error for error, schema in REFUSALS.items()}
_REFUSAL_WARNINGS = {
    frames.REFUSED: "the module refused the command as invalid",
    frames.IGNORED: "the host watchdog has tripped, so the output command was ignored; send reset_status",
}
_COMMANDS_WITH_REPLIES = [name for name, row in EXCHANGES.items() if row.reply is not None]
_INIT_ADDRESS = 0


class _ReplyHeader(Strict):
    reply_to: str | None = None
    error: Literal["invalid_command", "host_watchdog_tripped"] | None = None


class _TextReply(Strict):
    reply_to: None = None
    candidates: list[str] | None = None
    text: str


def reply_schema(payload: bytes, checksum: bool, request: Json | None) -> c.Construct:
    """Return the schema for this reply: ANY_REPLY if it is ambiguous, and the closest one if it is broken."""
    schemas = _possible_replies(request["command"]) if request else [*REPLIES, *_ERRORS]
    matching = [schema for schema in schemas if fits(schema, payload, checksum=checksum)]
    if not matching:
        return max(schemas, key=lambda schema: _parsed_length(schema, payload, checksum))
    # Without its channel number, a reading is only a byte with no known meaning.
    certain = len(matching) == 1 and (request or matching[0] is not frames.ONE_CHANNEL)
    return matching[0] if certain else ANY_REPLY


def decode_reply(payload: bytes, checksum: bool, request: Json | None) -> Decoded:
    parse(ANY_LINE, payload, checksum=checksum)
    schema = reply_schema(payload, checksum, request)
    try:
        fields = parse(schema, payload, checksum=checksum)
    except CodecError as error:
        subject = f"a reply to {request['command']}" if request else "any reply of a WDT-03"
        raise CodecError(f"this is not {subject}: {error}") from error
    if schema is ANY_REPLY or (not request and len(REPLIES.get(schema, [])) > 1):
        return _decode_ambiguous(payload, checksum)

    warnings: list[str] = []
    data: Json = {"reply_to": request["command"] if request else REPLIES.get(schema, [None])[0]}
    if schema in _ERRORS:
        data["error"] = _ERRORS[schema]
        warnings.append(_REFUSAL_WARNINGS[schema])
    if fields.get("prefix") == "!":
        del fields["prefix"]
    if schema is frames.IO and fields["address"] is None:
        del fields["address"]
    return Decoded(data | with_meanings(_with_request_fields(fields, schema, request), warnings), warnings)


def encode_reply(data: Json, checksum: bool, request: Json | None) -> Encoded:
    if "text" in data:
        return _encode_text_reply(validated(_TextReply, data), checksum, request)
    header = validated(_ReplyHeader, {key: data[key] for key in _ReplyHeader.model_fields if key in data})
    schema = _schema_to_build(header, request)
    model = REPLY_FIELDS[schema]
    given = {key: value for key, value in data.items() if key not in _ReplyHeader.model_fields}
    if request and "address" in model.model_fields and model.model_fields["address"].is_required():
        given.setdefault("address", _reply_address(schema, request))
    warnings: list[str] = []
    fields = with_raw_numbers(
        _with_request_fields(validated(model, given).model_dump(), schema, request), warnings
    )
    return Encoded(build(schema, fields, checksum=checksum), warnings)


def _possible_replies(command: str) -> list[c.Construct]:
    """Return the schemas of all replies that a command can get, with the reply on success first."""
    reply = EXCHANGES[command].reply
    if reply is None:
        raise CodecError(f"context.request: {command} never gets a reply")
    return [reply, frames.REFUSED, *([frames.IGNORED] if reply is frames.OUTPUT_SET else [])]


def _parsed_length(schema: c.Construct, payload: bytes, checksum: bool) -> int:
    """Return how many bytes of the payload the schema can parse."""
    spans = trace(Layout(schema, {"checksum": checksum}), payload).spans
    return spans[-1].end if spans else 0


def _decode_ambiguous(payload: bytes, checksum: bool) -> Decoded:
    """Decode an ambiguous reply as its text and the commands that it could answer."""
    matching = [schema for schema in REPLIES if fits(schema, payload, checksum=checksum)]
    candidates = [name for name in _COMMANDS_WITH_REPLIES if EXCHANGES[name].reply in matching]
    fields = parse(ANY_REPLY, payload, checksum=checksum)
    data = {"reply_to": None, "candidates": candidates, "text": fields["delimiter"] + fields["data"]}
    if matching == [frames.OUTPUT_SET]:  # It means the same after either output command.
        return Decoded(data)
    return Decoded(
        data,
        [
            f"this reply is ambiguous without its request; it could answer {', '.join(candidates)}. "
            "Give the request as context.request to get its values"
        ],
    )


def _encode_text_reply(reply: _TextReply, checksum: bool, request: Json | None) -> Encoded:
    try:
        payload = build(ANY_REPLY, {"delimiter": reply.text[:1], "data": reply.text[1:]}, checksum=checksum)
        decoded = decode_reply(payload, checksum, request)
    except CodecError as error:
        raise CodecError(f"text: {error}") from error
    if not request and reply.candidates not in (None, decoded.data.get("candidates")):
        raise CodecError("candidates: disagree with text; give text alone")
    return Encoded(payload)


def _schema_to_build(header: _ReplyHeader, request: Json | None) -> c.Construct:
    command = header.reply_to
    if command is not None and command not in _COMMANDS_WITH_REPLIES:
        raise CodecError(f"reply_to: {one_of(_COMMANDS_WITH_REPLIES)}")
    if request:
        if command not in (None, request["command"]):
            raise CodecError(f"reply_to: must be {request['command']}, the command in context.request")
        command = request["command"]
    if header.error:
        if command and REFUSALS[header.error] not in _possible_replies(command):
            raise CodecError(f"error: {header.error} answers only set_outputs and set_output")
        return REFUSALS[header.error]
    if command is None:
        raise CodecError("reply_to: is required, unless context.request, error or text is given")
    return _possible_replies(command)[0]


def _reply_address(schema: c.Construct, request: Json) -> int:
    """Return the address that the reply must come from. After an address change, that is the new one."""
    changed_address = schema is not frames.REFUSED and "new_address" in request
    return int(request["new_address" if changed_address else "address"])


def _with_request_fields(fields: Json, schema: c.Construct, request: Json | None) -> Json:
    """Add the channel numbers or the EEPROM address, which the reply itself does not contain.

    Raises CodecError if a field contradicts the request or the order of the readings.
    """
    asked = request or {}
    # With its jumper in the initial position, a module is addressed as 00 but reports its stored address.
    any_address = schema is frames.CONFIGURATION and asked.get("address") == _INIT_ADDRESS
    if request and not any_address and fields.get("address") not in (None, _reply_address(schema, request)):
        raise CodecError(
            f"address: the reply is from module {fields['address']:02X}, "
            f"but the request is answered by module {_reply_address(schema, request):02X}"
        )
    if schema is frames.EEPROM_BYTE and request:
        return _with_number(fields, "eeprom_address", request["eeprom_address"])
    if "readings" not in fields:
        return fields
    first = asked.get("channel", fields["readings"][0].get("channel")) if schema is frames.ONE_CHANNEL else 0
    if first is None:
        raise CodecError("readings[0].channel: is required, unless context.request is given")
    readings = [
        _with_number(reading, "channel", first + index, f"readings[{index}].")
        for index, reading in enumerate(fields["readings"])
    ]
    return {**fields, "readings": readings}


def _with_number(fields: Json, key: str, number: int, path_prefix: str = "") -> Json:
    if fields.get(key) not in (None, number):
        raise CodecError(f"{path_prefix}{key}: must be {number} here")
    return {**fields, key: number}
