"""Requests to decode, explain or encode with a script. The routes and the CLI share them."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import AfterValidator, Field
from pydantic_core import to_json

import codec
from codec.base import CodecError, Json
from integrations.scripts.results import Result
from integrations.scripts.script import Call
from integrations.scripts.values import ResultReadings, port_warnings, result_readings
from server.base import clock
from server.base.errors import Invalid
from server.base.times import Time
from server.codecs.frames import DecodeRequest, EncodeRequest, Verbs, encoded_reply
from server.families.packets import refusing_when_busy
from server.model.script import ScriptVersion

MAX_VARIABLES_BYTES = 16 * 1024
_NO_LAYOUT = "a script has no byte layout, so only its result can be shown"


def _check_size(variables: Json) -> Json:
    if len(to_json(variables)) > MAX_VARIABLES_BYTES:
        raise ValueError(f"are limited to {MAX_VARIABLES_BYTES // 1024} kB")
    return variables


Variables = Annotated[Json, AfterValidator(_check_size)]
#: Returns the variables of the stored device with this ID.
DeviceVariables = Callable[[str], Json]


class ScriptDecodeRequest(DecodeRequest):
    context: Json | list[Any] | None = None  # type: ignore[assignment]
    recv_time: Time | None = Field(None, alias="recvTime")
    variables: Variables | None = None


class ScriptEncodeRequest(EncodeRequest):
    context: Json | list[Any] | None = None  # type: ignore[assignment]
    recv_time: Time | None = Field(None, alias="recvTime")
    variables: Variables | None = None


def decode_by_script(
    version: ScriptVersion, request: ScriptDecodeRequest, variables_of: DeviceVariables
) -> Json:
    result = _decode(version, request, variables_of)
    reply: Json = {"data": result.data, "warnings": result.all_warnings}
    if result.normalized:
        reply["normalized"] = result.normalized
    if result.context:
        reply["context"] = result.context
    return reply


def explain_by_script(
    version: ScriptVersion, request: ScriptDecodeRequest, variables_of: DeviceVariables
) -> Json:
    reply: Json = {"fields": [], "warnings": [_NO_LAYOUT], "errors": [], "stopped_at": None}
    try:
        result = _decode(version, request, variables_of)
    except CodecError as error:
        return reply | {"errors": error.errors}
    shown = shown_result(version, result, request.f_port, _time_of(request))
    return reply | shown | {"warnings": [_NO_LAYOUT, *shown["warnings"]]}


def shown_result(version: ScriptVersion, result: Result, f_port: int | None, time: int) -> Json:
    """Return what a frame would give: its `data`, `values` and `warnings`, and its dated `samples`."""
    if version.ignores_port(f_port):
        found, warnings = ResultReadings(), [ignored_port_note(f_port)]
    else:
        found = result_readings(result, version.rules, version.units, time)
        warnings = result.all_warnings + found.warnings + port_warnings(f_port)
    samples = [
        {"name": sample.name, "value": sample.value, "unit": sample.unit, "time": clock.rfc3339(sample.time)}
        for sample in found.readings
        if sample.time
    ]
    return {"data": result.data, "values": found.values, "samples": samples, "warnings": warnings}


def ignored_port_note(f_port: int | None) -> str:
    return f"the rules ignore port {f_port}, so this frame gives no readings"


def encode_by_script(
    version: ScriptVersion, request: ScriptEncodeRequest, variables_of: DeviceVariables
) -> Json:
    if request.direction != "downlink":
        raise CodecError("direction: a script builds only downlinks")
    with refusing_when_busy():
        packet = version.script.encode(request.data, _call(request, variables_of))
    return encoded_reply(packet.payload, packet.f_port, packet.warnings)


SCRIPT_VERBS: Verbs = {
    "decode": (ScriptDecodeRequest, decode_by_script),
    "explain": (ScriptDecodeRequest, explain_by_script),
    "encode": (ScriptEncodeRequest, encode_by_script),
}


def _decode(version: ScriptVersion, request: ScriptDecodeRequest, variables_of: DeviceVariables) -> Result:
    if len(payload := request.payload()) > codec.MAX_PAYLOAD_BYTES:
        raise CodecError(f"payload: has {len(payload)} bytes; the limit is {codec.MAX_PAYLOAD_BYTES}")
    with refusing_when_busy():
        return version.script.decode(payload, _call(request, variables_of), request.direction)


def _call(request: ScriptDecodeRequest | ScriptEncodeRequest, variables_of: DeviceVariables) -> Call:
    """Return what the script gets in addition to the frame or the command."""
    if request.context and not isinstance(request.context, list):
        raise Invalid("context: must be a list for a script; pass settings as `variables`")
    variables = (variables_of(request.device) if request.device else {}) | (request.variables or {})
    return Call(_time_of(request) // 1000, request.f_port, variables, list(request.context or ()))


def _time_of(request: ScriptDecodeRequest | ScriptEncodeRequest) -> int:
    return clock.now() if request.recv_time is None else request.recv_time
