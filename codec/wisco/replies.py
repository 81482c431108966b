"""Decode and encode the logger's replies. `request_command` is the command of the request, if it is known."""

from codec.base import CodecError, Decoded, Encoded, Json
from codec.schema import build, parse
from codec.validation import one_of, validated, validated_by_tag
from codec.wisco.frames import ANALOG_CHANNELS, DIGITAL_CHANNELS, ERROR, REPLY
from codec.wisco.models import ERRORS, REPLIES, UNKNOWN_ERROR, Refusal

_CODES = {name: code for code, (name, _) in ERRORS.items()}
#: The names of each list's channels, which are those of the DL2200's register map.
CHANNEL_NAMES = {
    key: [f"{prefix}{number}" for number in range(1, count + 1)]
    for key, prefix, count in (
        ("analog_inputs", "ai", ANALOG_CHANNELS),
        ("digital_inputs", "di", DIGITAL_CHANNELS),
        ("digital_outputs", "do", DIGITAL_CHANNELS),
    )
}


def decode_reply(payload: bytes, request_command: str | None) -> Decoded:
    data = parse(REPLY, payload)
    if data["reply_to"] == ERROR:
        code = data["error_code"]
        name, cause = ERRORS.get(code, UNKNOWN_ERROR)
        refusal = {"reply_to": request_command, "error": name, "error_code": code}
        return Decoded(refusal, [f"the logger refused the command with error {code}: {cause}"])
    _check_answers(data["reply_to"], request_command)
    return Decoded(data, _reply_warnings(data))


def encode_reply(data: Json, request_command: str | None) -> Encoded:
    if data.get("reply_to") is None:
        data = {**data, "reply_to": request_command}
    _check_answers(data["reply_to"], request_command)
    if "error" in data or "error_code" in data:
        return Encoded(build(REPLY, {"reply_to": ERROR, "error_code": _code(validated(Refusal, data))}))
    validated_by_tag("reply_to", REPLIES, data)
    # The data itself is built, because the model would turn a whole number into 12.0.
    return Encoded(build(REPLY, data), _reply_warnings(data))


def named_values(reply: Json) -> Json:
    """Return a reply's values by channel name.

    If a list is too short, it is unknown which channels it holds, so all of them are null.
    """
    values: Json = {}
    for key, names in CHANNEL_NAMES.items():
        if key in reply:
            is_complete = len(reply[key]) == len(names)
            values |= zip(names, reply[key], strict=True) if is_complete else dict.fromkeys(names)
    return values | ({"counter": reply["counter"]} if "counter" in reply else {})


def _code(refusal: Refusal) -> int:
    if refusal.reply_to not in (None, *REPLIES):
        raise CodecError(f"reply_to: {one_of(REPLIES)}")
    if refusal.error_code is None:
        if refusal.error not in _CODES:
            raise CodecError(f"error: {one_of(_CODES)}")
        return _CODES[refusal.error]
    name, _ = ERRORS.get(refusal.error_code, UNKNOWN_ERROR)
    if refusal.error not in (None, name):
        raise CodecError(f"error: disagrees with error_code {refusal.error_code}, which is {name}")
    return refusal.error_code


def _check_answers(reply_to: object, request_command: str | None) -> None:
    if request_command not in (None, reply_to):
        raise CodecError(
            f"reply_to: this reply does not answer {request_command}, the command in context.request"
        )


def _reply_warnings(data: Json) -> list[str]:
    if "analog_inputs" not in data or len(data["analog_inputs"]) == ANALOG_CHANNELS:
        return []
    return [
        f"analog_inputs: has {len(data['analog_inputs'])} of the DL2200's {ANALOG_CHANNELS} channels; "
        "if part of the line was lost, values may be cut or belong to other channels"
    ]
