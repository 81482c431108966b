"""Trying a script on some frames before it is stored."""

from typing import Any, NamedTuple

from pydantic import Field

from codec.base import CodecError, Json
from integrations.scripts.rules import combined
from integrations.scripts.sandbox import ScriptFailed
from integrations.scripts.script import Call
from integrations.scripts.suggestions import TriedFrame, suggest_rules
from integrations.scripts.values import port_warnings, values_before_rules
from server.base import clock
from server.codecs.frames import Byte, DecodeRequest, encoded_reply
from server.codecs.script_admin import ScriptSettings, next_version
from server.codecs.script_requests import Variables, ignored_port_note, shown_result
from server.families.labels import Label
from server.families.packets import refusing_when_busy
from server.model.script import ScriptVersion
from server.store import Store
from server.store.devices import find_device
from server.store.events import latest_events
from server.store.scripts import find_version

MAX_TRIAL_FRAMES = 20


class Trial(ScriptSettings):
    """A script, and the frames to try it on: `hex`, or else the last `frames` frames of `device`."""

    #: The stored script that this one would replace. It supplies what the trial leaves out.
    codec: Label | None = None
    device: str | None = None
    frames: int = Field(5, ge=1, le=MAX_TRIAL_FRAMES)
    hex: str | None = None
    f_port: Byte | None = Field(None, alias="fPort")
    variables: Variables | None = None
    #: The data to try the encoder on.
    encode: Json | None = None


class _Frame(NamedTuple):
    payload: bytes
    f_port: int | None
    time: int


def try_script(store: Store, trial: Trial) -> Json:
    """Return the script's functions, its results with the newest frame first, and suggested rules.

    Nothing is stored.
    """
    name = (trial.codec or "").lower()
    old = None
    variables = trial.variables or {}
    frames: list[_Frame] = []
    if name:
        with store.read() as connection:
            old = find_version(connection, name)
    if trial.device:
        with store.read() as connection:
            device = find_device(connection, trial.device)
            events = latest_events(connection, device.id, trial.frames)
        variables = device.variables | variables
        frames = [_Frame(event.payload, event.f_port, event.time) for event in reversed(events)]
    if trial.hex:
        frames = [_Frame(DecodeRequest(hex=trial.hex).payload(), trial.f_port, clock.now())]

    version, functions, warnings = next_version(name, old, trial)
    with refusing_when_busy():
        results, tried = _decode_frames(version, frames, variables)
        downlink = None if trial.encode is None else _encode(version, trial.encode, trial.f_port, variables)
    suggestions = suggest_rules(tried, version.rules, version.units)
    suggested_rules = version.rules
    for suggestion in suggestions:
        suggested_rules = combined(suggested_rules, suggestion.rules)
    return {
        "functions": functions,
        "warnings": warnings,
        "results": results[::-1],
        "downlink": downlink,
        "suggestions": [
            {"reason": suggestion.reason, "rules": combined(version.rules, suggestion.rules)}
            for suggestion in suggestions
        ],
        "suggested_rules": suggested_rules,
    }


def _decode_frames(
    version: ScriptVersion, frames: list[_Frame], variables: Json
) -> tuple[list[Json], list[TriedFrame]]:
    """Return each frame's result, for the reply and for the suggestions. The context starts empty."""
    results, tried = [], []
    context: list[Any] = []
    for payload, f_port, time in frames:
        shown = {"time": clock.rfc3339(time), "hex": payload.hex(), "fPort": f_port}
        is_ignored = version.ignores_port(f_port)
        result = None
        try:
            result = version.script.decode(payload, Call(time // 1000, f_port, variables, context))
        except CodecError as error:
            outcome: Json = {
                "data": None,
                "found": [],
                "values": {},
                "samples": [],
                "warnings": [ignored_port_note(f_port)] if is_ignored else port_warnings(f_port),
                "errors": [] if is_ignored else error.errors,
                "log": error.log if isinstance(error, ScriptFailed) else [],
            }
        else:
            context = context if is_ignored else result.context
            found = [] if is_ignored else values_before_rules(result, version.rules, time)
            outcome = shown_result(version, result, f_port, time) | {
                "found": found,
                "errors": [],
                "log": result.log,
            }
        results.append(shown | outcome)
        tried.append(TriedFrame(payload, f_port, time, result))
    return results, tried


def _encode(version: ScriptVersion, data: Json, f_port: int | None, variables: Json) -> Json:
    try:
        packet = version.script.encode(data, Call(clock.now() // 1000, f_port, variables))
    except CodecError as error:
        return {"warnings": [], "errors": error.errors}
    return encoded_reply(packet.payload, packet.f_port, packet.warnings) | {"errors": []}
