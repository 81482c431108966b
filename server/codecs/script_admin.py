"""Adding a script, trying one before that, and decoding its devices' history again."""

from dataclasses import replace
from typing import Annotated, Any

import sqlalchemy as sa
from pydantic import Field

from codec.base import CodecError, Json
from codec.registry import registered_name
from codec.validation import Strict, shortened
from integrations.scripts.names import SCRIPT_NAME
from integrations.scripts.sandbox import ScriptFailed
from integrations.scripts.script import Call, Script
from integrations.scripts.values import MAX_VALUES, named_values
from server.base import clock
from server.base.errors import Conflict, Invalid, NotFound
from server.codecs.frames import Byte, DecodeRequest
from server.codecs.script_requests import Variables
from server.families import family_for_codec
from server.families.labels import Label, Unit
from server.families.packets import refusing_when_busy
from server.model.script import ScriptVersion
from server.store import Store
from server.store.devices import find_device
from server.store.events import latest_events
from server.store.scripts import add_version, find_version, history_of
from server.store.tables import devices

MAX_TRIED = 20
Units = Annotated[dict[Label, Unit], Field(max_length=MAX_VALUES)]


class ScriptSettings(Strict):
    """A title or units that are left out stay as they are."""

    script: str
    title: Label | None = None
    units: Units | None = None


class Trial(Strict):
    script: str
    units: Units = Field(default_factory=dict)
    #: Its last `frames` frames are read; or else the frame `hex`.
    device: str | None = None
    frames: int = Field(5, ge=1, le=MAX_TRIED)
    hex: str | None = None
    f_port: Byte | None = Field(None, alias="fPort")
    variables: Variables | None = None


def put_script(store: Store, spelled_name: str, settings: ScriptSettings, by: str) -> Json:
    name = spelled_name.lower()
    if not SCRIPT_NAME.fullmatch(name):
        raise Invalid(
            "a script's name has 1 to 100 letters, digits, dots, dashes and underscores, and starts with "
            "no sign"
        )
    if taken := registered_name(name):
        raise Conflict(f"{taken} is a built-in codec; give the script another name")
    with refusing_when_busy():
        Script(settings.script).check()
    with store.write() as connection:
        new = find_version(connection, name) or ScriptVersion(name, name, Script(""))
        new = replace(
            new,
            script=Script(settings.script, new.script.others),
            title=settings.title or new.title,
            origin="operator",
        )
        is_changed = add_version(
            connection, new if settings.units is None else replace(new, units=settings.units), by
        )
        described = describe_script(connection, stored_script(connection, name))
    offer = (
        "frames that were read before keep their results; decode them again with POST "
        f"/v1/codecs/{name}/redecode, "
        f"or `fieldcodec codec redecode {name}`"
    )
    return described | {"warnings": [offer] if is_changed and described["devices"] else []}


def stored_script(connection: sa.Connection, name: str, number: int | None = None) -> ScriptVersion:
    if found := find_version(connection, name.lower(), number):
        return found
    raise NotFound(f"no script named '{shortened(name)}' is stored" + f" in version {number}" * bool(number))


def describe_script(connection: sa.Connection, chosen: ScriptVersion) -> Json:
    users = sa.select(sa.func.count()).select_from(devices).filter_by(codec=chosen.name)
    return {
        "name": chosen.name,
        "title": chosen.title,
        "family": family_for_codec(chosen.name).name,
        "fPort": None,
        "commands": {},
        "version": chosen.number or None,
        "origin": chosen.origin,
        "units": chosen.units,
        "can_encode": chosen.script.may_encode,
        "backed_off": chosen.script.is_backed_off,
        "devices": connection.scalar(users),
        "versions": history_of(connection, chosen.name),
    }


def try_script(store: Store, trial: Trial) -> Json:
    """Nothing is stored. The script starts with an empty context, at the oldest of the frames."""
    script, variables = Script(trial.script), trial.variables or {}
    frames: list[tuple[bytes, int | None, int]] = []
    if trial.device:
        with store.read() as connection:
            device = find_device(connection, trial.device)
            latest = latest_events(connection, device.id, trial.frames)
        variables, frames = (
            device.variables | variables,
            [(one.payload, one.f_port, one.time) for one in latest],
        )
    if trial.hex:
        frames = [(DecodeRequest(hex=trial.hex).payload(), trial.f_port, clock.now())]
    results: list[Json] = []
    context: list[Any] = []
    with refusing_when_busy():
        functions = script.check()
        for payload, f_port, time in reversed(frames):
            shown: Json = {
                "time": clock.rfc3339(time),
                "hex": payload.hex(),
                "fPort": f_port,
                "data": None,
                "values": {},
            }
            try:
                result = script.decode(payload, Call(time // 1000, f_port, variables, context))
            except CodecError as error:
                shown |= {
                    "warnings": [],
                    "errors": error.errors,
                    "log": error.log if isinstance(error, ScriptFailed) else [],
                }
            else:
                context = result.context
                values, left_out = named_values(result.data, result.normalized, trial.units)
                shown |= {
                    "data": result.data,
                    "values": values,
                    "warnings": result.all_warnings + left_out,
                    "errors": [],
                    "log": result.log,
                }
            results.insert(0, shown)
    return {"functions": functions, "results": results}
