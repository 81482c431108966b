"""Storing and describing scripts."""

from dataclasses import replace
from typing import Annotated

import sqlalchemy as sa
from pydantic import Field

from codec.base import Json
from codec.registry import registered_name
from codec.validation import Strict, shortened
from integrations.scripts.names import SCRIPT_NAME
from integrations.scripts.script import Script
from integrations.scripts.values import MAX_VALUES
from server.base.errors import Conflict, Invalid, NotFound
from server.families import family_for_codec
from server.families.labels import Label, Unit
from server.families.packets import refusing_when_busy
from server.model.script import ScriptVersion
from server.store import Store
from server.store.devices import count_with_codec
from server.store.scripts import add_version, find_version, version_history

Units = Annotated[dict[Label, Unit], Field(max_length=MAX_VALUES)]


class ScriptSettings(Strict):
    """A script to store. If the title or the units are left out, they stay as they are."""

    script: str
    title: Label | None = None
    units: Units | None = None


def put_script(store: Store, given_name: str, settings: ScriptSettings, by: str) -> Json:
    """Check a script and store it as a new version. Return its description, with `warnings`."""
    name = given_name.lower()
    if not SCRIPT_NAME.fullmatch(name):
        raise Invalid(
            "a script's name has 1 to 100 letters, digits, dots, dashes and underscores, and starts with "
            "a letter or a digit"
        )
    if built_in := registered_name(name):
        raise Conflict(f"{built_in} is a built-in codec; give the script another name")
    with refusing_when_busy():
        Script(settings.script).check()
    with store.write() as connection:
        old = find_version(connection, name) or ScriptVersion(name, name, Script(""))
        new = replace(
            old,
            script=Script(settings.script, old.script.others),
            title=settings.title or old.title,
            units=old.units if settings.units is None else settings.units,
            origin="operator",
        )
        is_changed = add_version(connection, new, by)
        description = describe_script(connection, stored_script(connection, name))
    warnings = []
    if is_changed and description["devices"]:
        warnings.append(
            "frames that were decoded before keep their results; decode them again with "
            f"POST /v1/codecs/{name}/redecode, or `fieldcodec codec redecode {name}`"
        )
    return description | {"warnings": warnings}


def stored_script(connection: sa.Connection, name: str, number: int | None = None) -> ScriptVersion:
    """Return the script's version with this number, or else its current version. Raise NotFound."""
    if version := find_version(connection, name.lower(), number):
        return version
    in_version = f" in version {number}" if number else ""
    raise NotFound(f"no script named '{shortened(name)}' is stored{in_version}")


def describe_script(connection: sa.Connection, version: ScriptVersion) -> Json:
    """Return the script as the API shows it, without its source."""
    return {
        "name": version.name,
        "title": version.title,
        "family": family_for_codec(version.name).name,
        "fPort": None,
        "commands": {},
        "version": version.number or None,
        "origin": version.origin,
        "units": version.units,
        "can_encode": version.script.may_encode,
        "backed_off": version.script.is_backed_off,
        "devices": count_with_codec(connection, version.name),
        "versions": version_history(connection, version.name),
    }
