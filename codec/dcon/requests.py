"""Decode and encode the host's requests."""

from codec.base import Decoded, Encoded, Json
from codec.dcon.fields import with_meanings, with_raw_numbers
from codec.dcon.frames import ANY_LINE, REQUEST
from codec.dcon.models import COMMANDS
from codec.schema import build, parse
from codec.validation import validated, validated_by_tag


def decode_request(payload: bytes, checksum: bool) -> Decoded:
    # The checksum is checked first, because a bad one explains any other fault.
    parse(ANY_LINE, payload, checksum=checksum)
    fields = {key: raw for key, raw in parse(REQUEST, payload, checksum=checksum).items() if raw is not None}
    validated(COMMANDS[fields["command"]], fields)
    warnings: list[str] = []
    return Decoded(with_meanings({"command": fields["command"], **fields}, warnings), warnings)


def encode_request(data: Json, checksum: bool) -> Encoded:
    warnings: list[str] = []
    fields = with_raw_numbers(validated_by_tag("command", COMMANDS, data).model_dump(), warnings)
    return Encoded(build(REQUEST, {"address": None, **fields}, checksum=checksum), warnings)
