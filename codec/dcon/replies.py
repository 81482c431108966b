"""What the module sends. A reply does not say what it answers; `request` is the decoded request, if known."""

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
_ANSWERED = [name for name, row in EXCHANGES.items() if row.reply is not None]
_INIT_ADDRESS = 0


class _Heading(Strict):
    reply_to: str | None = None
    error: Literal["invalid_command", "host_watchdog_tripped"] | None = None


class _Unread(Strict):
    reply_to: None = None
    candidates: list[str] | None = None
    text: str


def reply_schema(payload: bytes, checksum: bool, request: Json | None) -> c.Construct:
    """The schema that reads this reply: ANY_REPLY if it is ambiguous, and the likeliest if it is broken."""
    schemas = _possible(request["command"]) if request else [*REPLIES, *_ERRORS]
    fitting = [schema for schema in schemas if fits(schema, payload, checksum=checksum)]
    if not fitting:
        return max(schemas, key=lambda schema: _reach(schema, payload, checksum))
    # Without its channel's number, a reading is just a byte.
    certain = len(fitting) == 1 and (request or fitting[0] is not frames.ONE_CHANNEL)
    return fitting[0] if certain else ANY_REPLY


def decode_reply(payload: bytes, checksum: bool, request: Json | None) -> Decoded:
    parse(ANY_LINE, payload, checksum=checksum)
    schema = reply_schema(payload, checksum, request)
    try:
        fields = parse(schema, payload, checksum=checksum)
    except CodecError as error:
        subject = f"a reply to {request['command']}" if request else "any reply of a WDT-03"
        raise CodecError(f"this is not {subject}: {error}") from error
    if schema is ANY_REPLY or (not request and len(REPLIES.get(schema, [])) > 1):
        return _undecided(payload, checksum)

    warnings: list[str] = []
    data: Json = {"reply_to": request["command"] if request else REPLIES.get(schema, [None])[0]}
    if schema in _ERRORS:
        data["error"] = _ERRORS[schema]
        warnings.append(_REFUSAL_WARNINGS[schema])
    if fields.get("prefix") == "!":
        del fields["prefix"]
    if schema is frames.IO and fields["address"] is None:
        del fields["address"]
    return Decoded(data | with_meanings(_placed(fields, schema, request), warnings), warnings)


def encode_reply(data: Json, checksum: bool, request: Json | None) -> Encoded:
    if "text" in data:
        return _encode_unread(validated(_Unread, data), checksum, request)
    heading = validated(_Heading, {key: data[key] for key in _Heading.model_fields if key in data})
    schema = _chosen(heading, request)
    model = REPLY_FIELDS[schema]
    given = {key: value for key, value in data.items() if key not in _Heading.model_fields}
    if request and "address" in model.model_fields and model.model_fields["address"].is_required():
        given.setdefault("address", _sender(schema, request))
    warnings: list[str] = []
    fields = with_raw_numbers(_placed(validated(model, given).model_dump(), schema, request), warnings)
    return Encoded(build(schema, fields, checksum=checksum), warnings)


def _possible(command: str) -> list[c.Construct]:
    reply = EXCHANGES[command].reply
    if reply is None:
        raise CodecError(f"context.request: {command} never gets a reply")
    return [reply, frames.REFUSED, *([frames.IGNORED] if reply is frames.OUTPUT_SET else [])]


def _reach(schema: c.Construct, payload: bytes, checksum: bool) -> int:
    spans = trace(Layout(schema, {"checksum": checksum}), payload).spans
    return spans[-1].end if spans else 0


def _undecided(payload: bytes, checksum: bool) -> Decoded:
    fitting = [schema for schema in REPLIES if fits(schema, payload, checksum=checksum)]
    candidates = [name for name in _ANSWERED if EXCHANGES[name].reply in fitting]
    fields = parse(ANY_REPLY, payload, checksum=checksum)
    data = {"reply_to": None, "candidates": candidates, "text": fields["delimiter"] + fields["data"]}
    if fitting == [frames.OUTPUT_SET]:  # It means the same after either output command.
        return Decoded(data)
    return Decoded(
        data,
        [
            f"this reply is ambiguous without its request; it could answer {', '.join(candidates)}. "
            "Give the request as context.request to get its values"
        ],
    )


def _encode_unread(reply: _Unread, checksum: bool, request: Json | None) -> Encoded:
    try:
        payload = build(ANY_REPLY, {"delimiter": reply.text[:1], "data": reply.text[1:]}, checksum=checksum)
        decoded = decode_reply(payload, checksum, request)
    except CodecError as error:
        raise CodecError(f"text: {error}") from error
    if not request and reply.candidates not in (None, decoded.data.get("candidates")):
        raise CodecError("candidates: disagree with text; give text alone")
    return Encoded(payload)


def _chosen(heading: _Heading, request: Json | None) -> c.Construct:
    command = heading.reply_to
    if command is not None and command not in _ANSWERED:
        raise CodecError(f"reply_to: {one_of(_ANSWERED)}")
    if request:
        if command not in (None, request["command"]):
            raise CodecError(f"reply_to: must be {request['command']}, the command in context.request")
        command = request["command"]
    if heading.error:
        if command and REFUSALS[heading.error] not in _possible(command):
            raise CodecError(f"error: {heading.error} answers only set_outputs and set_output")
        return REFUSALS[heading.error]
    if command is None:
        raise CodecError("reply_to: is required, unless context.request, error or text is given")
    return _possible(command)[0]


def _sender(schema: c.Construct, request: Json) -> int:
    """A module that took a new address already answers from it."""
    moved = schema is not frames.REFUSED and "new_address" in request
    return int(request["new_address" if moved else "address"])


def _placed(fields: Json, schema: c.Construct, request: Json | None) -> Json:
    """Add what only the request or the order can tell, and refuse fields that contradict either."""
    asked = request or {}
    # With its jumper in the initial position, a module is asked at 00 for the settings that it has stored.
    any_address = schema is frames.CONFIGURATION and asked.get("address") == _INIT_ADDRESS
    if request and not any_address and fields.get("address") not in (None, _sender(schema, request)):
        raise CodecError(
            f"address: the reply is from module {fields['address']:02X}, "
            f"but the request is answered by module {_sender(schema, request):02X}"
        )
    if schema is frames.EEPROM_BYTE and request:
        return _numbered(fields, "eeprom_address", request["eeprom_address"])
    if "readings" not in fields:
        return fields
    first = asked.get("channel", fields["readings"][0].get("channel")) if schema is frames.ONE_CHANNEL else 0
    if first is None:
        raise CodecError("readings[0].channel: is required, unless context.request is given")
    readings = [
        _numbered(reading, "channel", first + index, f"readings[{index}].")
        for index, reading in enumerate(fields["readings"])
    ]
    return {**fields, "readings": readings}


def _numbered(fields: Json, key: str, number: int, place: str = "") -> Json:
    if fields.get(key) not in (None, number):
        raise CodecError(f"{place}{key}: must be {number} here")
    return {**fields, key: number}
