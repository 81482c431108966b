"""DCON, as used by the ICP DAS WDT-03 watchdog card. Section numbers refer to the card's manual."""

from collections.abc import Mapping

from pydantic import ConfigDict

from codec.base import OPPOSITE, Codec, CodecError, Context, Decoded, Direction, Encoded, Json, Layout
from codec.dcon.framer import DconFramer
from codec.dcon.frames import REQUEST, REQUEST_DELIMITER
from codec.dcon.models import COMMANDS
from codec.dcon.quantities import CHANNELS, QUANTITIES
from codec.dcon.replies import decode_reply, encode_reply, reply_schema
from codec.dcon.requests import decode_request, encode_request
from codec.schema import fits
from codec.text_constructs import pasted_request
from codec.validation import Strict, json_schema, validated

__all__ = ["Dcon", "DconFramer"]

_REFUSAL_MEANINGS = {"invalid_command": "refused", "host_watchdog_tripped": "ignored: watchdog tripped"}


class _Settings(Strict):
    model_config = ConfigDict(extra="ignore")
    checksum: bool | None = None
    request: str | None = None


class Dcon(Codec):
    """The codec for the WDT-03's commands and replies."""

    name = "dcon"
    title = "DCON (ICP DAS WDT-03 watchdog card)"

    def decode(self, payload: bytes, direction: Direction, context: Context) -> Decoded:
        checksum, request = _settings(context, direction)
        try:
            decoded = _decode(payload, direction, checksum, request)
        except CodecError as error:
            raise CodecError(*error.errors, *_hints(payload, direction, checksum, request)) from error
        # A checksum looks like data: !0182 is either status 82, or !01 with a checksum. Only the setting can
        # decide.
        is_ambiguous = direction == "uplink" and not request and context.get("checksum") is None
        if is_ambiguous and _decodes(payload, direction, True, None):
            decoded.warnings.append("the last two digits may be a checksum; set context.checksum to say so")
        return decoded

    def encode(self, data: Json, direction: Direction, context: Context) -> Encoded:
        checksum, request = _settings(context, direction)
        return (
            encode_reply(data, checksum, request) if direction == "uplink" else encode_request(data, checksum)
        )

    def commands(self) -> dict[str, Json]:
        return {name: json_schema(model) for name, model in COMMANDS.items()}

    def layout(self, payload: bytes, direction: Direction, context: Context) -> Layout:
        checksum, request = _settings(context, direction)
        schema = reply_schema(payload, checksum, request) if direction == "uplink" else REQUEST
        return Layout(schema, {"checksum": checksum})

    def meaning(self, name: str, data: Json) -> str | None:
        if name == "delimiter":
            return _REFUSAL_MEANINGS.get(data.get("error", ""))
        quantity = QUANTITIES.get(name)
        if quantity is None or (value := data.get(quantity.key)) is None:
            return None
        if quantity.unit:
            return f"{value} {quantity.unit}"
        return ", ".join("on" if on else "off" for on in (value if isinstance(value, list) else [value]))

    def quantities(self, data: Json) -> dict[str, Json]:
        found = {
            reading["name"]: {"value": reading["value"], "unit": reading["unit"]}
            for reading in data.get("readings", ())
        }
        # Replies with the safe or power-on values also have `outputs`, but those are not the current states.
        if data.get("reply_to") == "read_io" and "error" not in data:
            for kind in ("input", "output"):
                for channel, on in enumerate(data[f"{kind}s"]):
                    found[f"{kind}_{channel}"] = {"value": on, "unit": None}
        if "host_watchdog_tripped" in data:
            found["host_watchdog_tripped"] = {"value": data["host_watchdog_tripped"], "unit": None}
        if "timeout_s" in data:
            found["host_watchdog_enabled"] = {"value": data["enabled"], "unit": None}
            found["host_watchdog_timeout"] = {"value": data["timeout_s"], "unit": "s"}
        return found

    def steps(self, context: Context) -> Mapping[str, float]:
        return {name: quantity.step for name, quantity in CHANNELS if quantity.step}


def _settings(context: Context, direction: Direction) -> tuple[bool, Json | None]:
    """Return whether lines carry a checksum, and the decoded request if the context has one."""
    settings = validated(_Settings, dict(context), at=("context",))
    checksum = bool(settings.checksum)
    if settings.request is None or direction == "downlink":
        return checksum, None
    try:
        request = pasted_request(settings.request, REQUEST_DELIMITER.initials)
        # Commands have fixed lengths, so a request that is typed without its checksum is still unambiguous.
        return checksum, decode_request(request, checksum and not fits(REQUEST, request, checksum=False)).data
    except CodecError as error:
        raise error.prefixed("context.request") from error


def _decode(payload: bytes, direction: Direction, checksum: bool, request: Json | None) -> Decoded:
    return (
        decode_reply(payload, checksum, request)
        if direction == "uplink"
        else decode_request(payload, checksum)
    )


def _decodes(payload: bytes, direction: Direction, checksum: bool, request: Json | None) -> bool:
    try:
        _decode(payload, direction, checksum, request)
    except CodecError:
        return False
    return True


def _hints(payload: bytes, direction: Direction, checksum: bool, request: Json | None) -> list[str]:
    """Return a hint if the frame would decode with the other direction or checksum setting."""
    other = OPPOSITE[direction]
    if _decodes(payload, other, checksum, None):
        return [f"it is a valid {other}; decode it with direction '{other}'"]
    if _decodes(payload, direction, not checksum, request):
        return [f"it would be valid with context.checksum set to {'false' if checksum else 'true'}"]
    return []
