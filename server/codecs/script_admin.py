"""Storing and describing scripts."""

from dataclasses import replace
from typing import Annotated, NamedTuple

import sqlalchemy as sa
from pydantic import Field

from codec.base import CodecError, Json
from codec.registry import registered_name
from codec.validation import Strict, shortened
from integrations.scripts.names import SCRIPT_NAME
from integrations.scripts.script import Script
from integrations.scripts.values import MAX_VALUES
from server.base.errors import Conflict, Invalid, NotFound
from server.codecs.script_rules import GivenRules, stored_rules
from server.families import family_for_codec
from server.families.labels import Label, Unit
from server.families.packets import refusing_when_busy
from server.model.script import ScriptVersion
from server.store import Store
from server.store.devices import count_with_codec
from server.store.scripts import add_version, find_version, version_history

Units = Annotated[dict[Label, Unit], Field(max_length=MAX_VALUES)]


_LOST_ROLES = {
    "decodeUplink": ("a decoder", "uplinks cannot be decoded; give a vendor's encoder file as `encoder`"),
    "encodeDownlink": (
        "an encoder",
        "downlinks cannot be encoded; give a vendor's encoder file as `encoder`",
    ),
    "normalizeUplink": ("normalizeUplink", "its values and their units are missing"),
}


class CheckedVersion(NamedTuple):
    version: ScriptVersion
    #: The functions that its files offer.
    functions: list[str]
    warnings: list[str]


class ScriptSettings(Strict):
    """A script to store. What is left out stays as it is. Null removes the encoder or the rules."""

    script: str | None = None
    encoder: str | None = None
    title: Label | None = None
    units: Units | None = None
    rules: GivenRules | None = None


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
    with store.read() as connection:
        old = find_version(connection, name)
    # No script may run in a transaction, so the new version is made and checked between the two.
    new, _, warnings = next_version(name, old, settings)
    with store.write() as connection:
        is_changed = add_version(connection, new, by)
        description = describe_script(connection, stored_script(connection, name))
    if is_changed and description["devices"]:
        warnings.append(redecoding_advice(name))
    return description | {"warnings": warnings}


def redecoding_advice(name: str) -> str:
    return (
        "frames that were decoded before keep their results; decode them again with "
        f"POST /v1/codecs/{name}/redecode, or `fieldcodec codec redecode {name}`"
    )


def next_version(name: str, old: ScriptVersion | None, settings: ScriptSettings) -> CheckedVersion:
    """Apply the settings to the stored version, if there is one, and load the result to check it."""
    if old is None and settings.script is None:
        raise Invalid("script: is required")
    base = old or ScriptVersion(name, name, Script(""))
    given = settings.model_fields_set
    script = base.script if settings.script is None else Script(settings.script, base.script.others)
    with refusing_when_busy():
        if "encoder" in given:
            script = script.with_encoder(settings.encoder if (settings.encoder or "").strip() else None)
        functions = script.check()
        warnings = script.source_warnings()
        if old and old.script != script:
            warnings += _lost_role_warnings(old, functions)
    new = replace(
        base,
        script=script,
        title=settings.title or base.title,
        units=base.units if settings.units is None else settings.units,
        rules=stored_rules(settings.rules) if "rules" in given else base.rules,
        origin="operator",
    )
    return CheckedVersion(new, functions, warnings)


def _lost_role_warnings(old: ScriptVersion, functions: list[str]) -> list[str]:
    try:
        lost = set(old.script.check()) - set(functions)
    except CodecError:  # A catalogue's script is stored without a check.
        return []
    return [
        f"version {old.number} had {what}, and this one has none, so {effect}"
        for role, (what, effect) in _LOST_ROLES.items()
        if role in lost
    ]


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
        "rules": version.rules,
        "can_encode": version.script.may_encode,
        "backed_off": version.script.is_backed_off,
        "devices": count_with_codec(connection, version.name),
        "versions": version_history(connection, version.name),
    }
