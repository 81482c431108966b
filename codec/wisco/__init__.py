"""The Wisco ASCII protocol of the DL2200 data logger."""

from pydantic import ConfigDict

from codec.base import Codec, CodecError, Context, Decoded, Direction, Encoded, Json, Layout
from codec.schema import build, fits, parse
from codec.text_constructs import pasted_request
from codec.validation import Strict, json_schema, validated, validated_by_tag
from codec.wisco.framer import WiscoFramer
from codec.wisco.frames import REPLY, REQUEST, START
from codec.wisco.inputs import Inputs, apply_input_settings
from codec.wisco.models import COMMANDS
from codec.wisco.replies import decode_reply, encode_reply, named_values

__all__ = ["Wisco", "WiscoFramer"]


class _Settings(Strict):
    model_config = ConfigDict(extra="ignore")
    decimal_station: bool | None = None
    request: str | None = None
    inputs: Inputs | None = None

    def request_command(self) -> str | None:
        """Return the command of `context.request`, or None if there is no request."""
        if self.request is None:
            return None
        try:
            return str(_decode_request(pasted_request(self.request, START.initials), self)["command"])
        except CodecError as error:
            raise error.prefixed("context.request") from error


class Wisco(Codec):
    """The codec for the DL2200's commands and replies."""

    name = "wisco"
    title = "Wisco ASCII (DL2200 data logger)"

    def decode(self, payload: bytes, direction: Direction, context: Context) -> Decoded:
        settings = _settings(context)
        try:
            if direction == "uplink":
                reply = decode_reply(payload, settings.request_command())
                if settings.inputs and (values := named_values(reply.data)):
                    reply.data["values"] = apply_input_settings(values, settings.inputs)
                return reply
            return Decoded(_decode_request(payload, settings))
        except CodecError as error:
            other, schema = ("downlink", REQUEST) if direction == "uplink" else ("uplink", REPLY)
            if not fits(schema, payload, decimal_station=settings.decimal_station):
                raise
            hint = f"it is a valid {other}; decode it with direction '{other}'"
            raise CodecError(*error.errors, hint) from error

    def encode(self, data: Json, direction: Direction, context: Context) -> Encoded:
        settings = _settings(context)
        if direction == "uplink":
            return encode_reply(
                {key: value for key, value in data.items() if key != "values" or not settings.inputs},
                settings.request_command(),
            )
        request = validated_by_tag("command", COMMANDS, data).model_dump()
        return Encoded(build(REQUEST, request, decimal_station=settings.decimal_station))

    def commands(self) -> dict[str, Json]:
        return {name: json_schema(model) for name, model in COMMANDS.items()}

    def layout(self, payload: bytes, direction: Direction, context: Context) -> Layout:
        params = {"decimal_station": _settings(context).decimal_station}
        return Layout(REPLY if direction == "uplink" else REQUEST, params)

    def meaning(self, name: str, data: Json) -> str | None:
        if name == "error_code":
            return str(data["error"])
        # The logger counts its channels from 1.
        index = name.partition("[")[2].removesuffix("]")
        return f"channel {int(index) + 1}" if index.isdigit() else None

    def quantities(self, data: Json) -> dict[str, Json]:
        return data.get("values") or {
            name: {"value": value, "unit": None} for name, value in named_values(data).items()
        }


def _settings(context: Context) -> _Settings:
    return validated(_Settings, dict(context), at=("context",))


def _decode_request(payload: bytes, settings: _Settings) -> Json:
    fields = parse(REQUEST, payload, decimal_station=settings.decimal_station)
    validated(COMMANDS[fields["command"]], fields)
    return {"command": fields["command"], **fields}
