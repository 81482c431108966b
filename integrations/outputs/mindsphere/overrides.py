"""An `[[outputs.assets]]` table, which replaces the default names of assets, aspects and variables."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Self

from pydantic import AfterValidator, ConfigDict, Field, field_validator, model_validator

from codec.base import Json
from codec.validation import Strict, one_of
from integrations.outputs.mindsphere.families import FAMILIES, RENAMABLE_ASPECTS
from integrations.outputs.mindsphere.model import Mapping, Record, Variable, index_aspects
from integrations.outputs.mindsphere.names import checked_name, with_digest
from integrations.scripts.names import possible_codec

_FIELD = re.compile(r"\{(id|name)\}")
#: With a tenant's prefix and an aspect's name, a type's ID must fit 128 characters.
_MAX_TYPE_NAME = 54


def _check_template(template: str) -> str:
    if not template.strip() or not template.isprintable() or re.search("[{}]", _FIELD.sub("", template)):
        raise ValueError("must be one line of text, with nothing in braces but {id} and {name}")
    return template


_Name = Annotated[str, AfterValidator(checked_name)]
_Template = Annotated[str, Field(max_length=128), AfterValidator(_check_template)]


class Override(Strict):
    """One table: which devices it applies to, and their new names."""

    model_config = ConfigDict(frozen=True)

    #: The table applies to a device that matches all of these four keys that are set.
    device: str | None = None
    codec: Annotated[str, AfterValidator(possible_codec)] | None = None
    driver: str | None = None
    tag: str | None = None

    name: _Template | None = None
    external_id: _Template | None = None
    asset_type: Annotated[str, Field(max_length=_MAX_TYPE_NAME), AfterValidator(checked_name)] | None = None
    #: Both map a default name to a new one. A variable's default name includes its unit, so one new name
    #: cannot mix units.
    aspects: dict[str, _Name] = Field(default_factory=dict)
    variables: dict[_Name, _Name] = Field(default_factory=dict)

    @field_validator("aspects")
    @classmethod
    def _check_aspects(cls, aspects: dict[str, str]) -> dict[str, str]:
        if not aspects.keys() <= set(RENAMABLE_ASPECTS):
            raise ValueError(f"each key {one_of(RENAMABLE_ASPECTS)}")
        _check_distinct(({name: name for name in RENAMABLE_ASPECTS} | aspects).items())
        return aspects

    @field_validator("variables")
    @classmethod
    def _check_variables(cls, variables: dict[str, str]) -> dict[str, str]:
        _check_distinct(variables.items())
        return variables

    @model_validator(mode="after")
    def _check(self) -> Self:
        for family in FAMILIES:
            fixed = family.fixed_names
            if fixed and (
                self.asset_type == fixed.asset_type or {self.driver, self.codec} & {*family.drivers}
            ):
                raise ValueError(f"{fixed.reason}, and no other device may use their type")
        if self.external_id and "{name}" in self.external_id:
            raise ValueError("external_id must not have {name}, which can change")
        if self.external_id and self.device is None and "{id}" not in self.external_id:
            raise ValueError("external_id needs {id}, or several devices would share one asset")
        return self

    def matches(self, device: Json) -> bool:
        tags = [form for key, value in device["tags"].items() for form in (key, f"{key}={value}")]
        eui = re.sub(r"[\s:._-]", "", self.device or "").lower()
        return (
            (self.device in (None, device["id"]) or (len(eui) == 16 and eui == device["id"]))
            and self.codec in (None, device["codec"])
            and self.driver in (None, (device["link"] or {}).get("driver"))
            and self.tag in (None, *tags)
        )


def check_name_conflicts(overrides: list[Override]) -> list[Override]:
    """Raise ValueError if two tables give one name to different things in the same asset type.

    Tables with no `asset_type` are compared too, because their devices may share a default type.
    """
    for asset_type in {override.asset_type for override in overrides}:
        sharing = [override for override in overrides if override.asset_type == asset_type]
        try:
            _check_distinct(pair for override in sharing for pair in override.aspects.items())
            _check_distinct(pair for override in sharing for pair in override.variables.items())
        except ValueError as error:
            raise ValueError(f"{error}; give their tables different values of asset_type") from None
    return overrides


def _check_distinct(renames: Iterable[tuple[str, str]]) -> None:
    sources: dict[str, str] = {}
    for default, new in renames:
        if (other := sources.setdefault(new.lower(), default)) != default:
            raise ValueError(f"{other} and {default} would both be named {new}")


class RenamedMapping(Mapping):
    """Wraps a mapping, and applies an override's names to its asset and its records."""

    def __init__(self, default: Mapping, override: Override, device: Json) -> None:
        self._default = default
        self._override = override
        self._taken = {name.lower() for name in override.variables.values()}
        fields, asset = {"id": device["id"], "name": device["name"] or device["id"]}, default.asset

        def expand(template: str | None) -> str:
            return _FIELD.sub(lambda match: fields[match[1]], template or "")

        self.asset = replace(
            asset,
            name=expand(override.name) or asset.name,
            has_configured_name=override.name is not None,
            external_id=expand(override.external_id) or asset.external_id,
            type_name=override.asset_type or asset.type_name,
            aspects=index_aspects(
                {
                    self._aspect(name): map(self._variable, variables.values())
                    for name, variables in asset.aspects.items()
                }
            ),
        )

    def records(self, event: Json) -> list[Record]:
        return self._renamed(self._default.records(event))

    def current_alarms(self, device: Json, time: str) -> list[Record]:
        return self._renamed(self._default.current_alarms(device, time))

    def _renamed(self, records: list[Record]) -> list[Record]:
        return [
            Record(self._aspect(aspect), time, {self._variable(old): value for old, value in values.items()})
            for aspect, time, values in records
        ]

    def _aspect(self, name: str) -> str:
        return self._override.aspects.get(name, name)

    def _variable(self, variable: Variable) -> Variable:
        if name := self._override.variables.get(variable.name):
            return variable._replace(name=name)
        if variable.name.lower() in self._taken:
            return variable._replace(name=with_digest(variable.name, variable.name))
        return variable
