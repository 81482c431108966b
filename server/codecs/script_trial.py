"""Trying a script on some frames before it is stored."""

from typing import Any, NamedTuple

from pydantic import Field

from codec.base import CodecError, Json
from codec.validation import Strict
from integrations.scripts.sandbox import ScriptFailed
from integrations.scripts.script import Call, Script
from integrations.scripts.values import named_values
from server.base import clock
from server.codecs.frames import Byte, DecodeRequest
from server.codecs.script_admin import Units
from server.codecs.script_requests import Variables
from server.families.packets import refusing_when_busy
from server.store import Store
from server.store.devices import find_device
from server.store.events import latest_events

MAX_TRIAL_FRAMES = 20


class Trial(Strict):
    """A script, and the frames to try it on: `hex`, or else the last `frames` frames of `device`."""

    script: str
    units: Units = Field(default_factory=dict)
    device: str | None = None
    frames: int = Field(5, ge=1, le=MAX_TRIAL_FRAMES)
    hex: str | None = None
    f_port: Byte | None = Field(None, alias="fPort")
    variables: Variables | None = None


class _Frame(NamedTuple):
    payload: bytes
    f_port: int | None
    time: int


def try_script(store: Store, trial: Trial) -> Json:
    """Return the script's functions, and its results with the newest frame first. Nothing is stored.

    The script starts at the oldest frame, with an empty context.
    """
    script = Script(trial.script)
    variables = trial.variables or {}
    frames: list[_Frame] = []
    if trial.device:
        with store.read() as connection:
            device = find_device(connection, trial.device)
            events = latest_events(connection, device.id, trial.frames)
        variables = device.variables | variables
        frames = [_Frame(event.payload, event.f_port, event.time) for event in reversed(events)]
    if trial.hex:
        frames = [_Frame(DecodeRequest(hex=trial.hex).payload(), trial.f_port, clock.now())]

    results: list[Json] = []
    context: list[Any] = []
    with refusing_when_busy():
        functions = script.check()
        for frame in frames:
            shown = {"time": clock.rfc3339(frame.time), "hex": frame.payload.hex(), "fPort": frame.f_port}
            call = Call(frame.time // 1000, frame.f_port, variables, context)
            outcome: Json
            try:
                result = script.decode(frame.payload, call)
            except CodecError as error:
                log = error.log if isinstance(error, ScriptFailed) else []
                outcome = {"data": None, "values": {}, "warnings": [], "errors": error.errors, "log": log}
            else:
                context = result.context
                values, value_warnings = named_values(result.data, result.normalized, trial.units)
                outcome = {
                    "data": result.data,
                    "values": values,
                    "warnings": result.all_warnings + value_warnings,
                    "errors": [],
                    "log": result.log,
                }
            results.insert(0, shown | outcome)
    return {"functions": functions, "results": results}
