"""Asset Management's request bodies, and the rules that can be checked without the tenant's other data."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Literal, TypeVar

from pydantic import BaseModel, ConfigDict
from pydantic.alias_generators import to_camel

from codec.base import CodecError, Json
from codec.validation import shortened, validated
from integrations.simulators.mindsphere.assumptions import Assumptions, assumed
from integrations.simulators.mindsphere.messages import Violation

_RESERVED = {
    *("id", "name", "description", "tenant", "etag", "scope", "properties", "propertySets"),
    *("extends", "variables", "aspects", "parentTypeId"),
}
_POSSIBLY_RESERVED = {"timezone", "type", "parent", *map(str.lower, _RESERVED)}
_MAX_LENGTHS = {"STRING": 255, "BIG_STRING": 100_000}
_BYTES = {"INT": 4, "LONG": 8, "DOUBLE": 8, "TIMESTAMP": 8}
_MAX_ASPECT_BYTES = 200_000


class Body(BaseModel):
    """A request body. Unknown keys are ignored, so that a client can send back what it has read."""

    model_config = ConfigDict(strict=True, alias_generator=to_camel)


class Variable(Body):
    name: str
    data_type: Literal["BOOLEAN", "INT", "LONG", "DOUBLE", "STRING", "BIG_STRING", "TIMESTAMP"]
    length: int | None = None
    unit: str | None = None
    quality_code: bool = False
    searchable: bool = False
    default_value: str | None = None


class TypeBody(Body):
    name: str
    scope: Literal["private"] = "private"
    description: str | None = None


class AspectType(TypeBody):
    category: Literal["dynamic", "static"]
    variables: list[Variable]


class Aspect(Body):
    name: str
    aspect_type_id: str


class AssetType(TypeBody):
    parent_type_id: str | None = None
    instantiable: bool = True
    aspects: list[Aspect] = []
    variables: list[Variable] = []


class Value(Body):
    name: str
    value: str


class AspectValues(Body):
    name: str
    variables: list[Value] = []


class Asset(Body):
    name: str
    type_id: str | None = None
    parent_id: str | None = None
    external_id: str | None = None
    description: str | None = None
    timezone: str | None = None
    twin_type: Literal["performance", "simulation"] = "performance"
    location: Json | None = None
    variables: list[Value] = []
    aspects: list[AspectValues] = []


Shape = TypeVar("Shape", bound=Body)


def read(shape: type[Shape], data: object) -> Json:
    """Validate a body and return it with its defaults filled in, or raise Violation."""
    try:
        return validated(shape, data).model_dump(by_alias=True)
    except CodecError as error:
        raise Violation(str(error)) from None


def check_type_id(type_id: str, tenant: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9_.]{1,128}", type_id):
        raise Violation("a type's id has 1 to 128 letters, digits, underscores and dots")
    if not re.fullmatch(rf"{re.escape(tenant)}\..+", type_id):
        raise Violation(f"a type's id is {tenant}. and a name")


def check_unique(kind: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise Violation(f"{kind} {shortened(name)}: the name must be unique")


def check_name(kind: str, name: str, assumptions: Assumptions) -> None:
    label = f"{kind} {shortened(name)}"
    if name in _RESERVED:
        raise Violation(f"{label}: the name is reserved")
    if assumptions.strict_names:
        if name.lower() in _POSSIBLY_RESERVED:
            raise Violation(assumed("strict_names", f"{label}: the name is reserved"))
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,63}", name):
            raise Violation(assumed("strict_names", f"{label}: must be an identifier of 1 to 64 characters"))


def check_variables(variables: list[Json], category: str, assumptions: Assumptions) -> None:
    check_unique("variable", (variable["name"] for variable in variables))
    for variable in variables:
        check_name("variable", variable["name"], assumptions)
        if error := _variable_error(variable, category, assumptions):
            raise Violation(f"variable {shortened(variable['name'])}: {error}")
    if (
        sum(variable["length"] or 0 for variable in variables if variable["dataType"] == "BIG_STRING")
        > 100_000
    ):
        raise Violation("the BIG_STRING lengths of an aspect may total 100000")
    if (
        sum(_BYTES.get(variable["dataType"]) or 2 * (variable["length"] or 0) for variable in variables)
        > _MAX_ASPECT_BYTES
    ):
        raise Violation(f"an aspect may total {_MAX_ASPECT_BYTES} bytes")


def check_aspect_type_update(old: Json, new: Json, assumptions: Assumptions) -> None:
    for key in ("name", "category"):
        if new[key] != old[key]:
            raise Violation(f"an aspect type's {key} is fixed")
    variables = {variable["name"]: variable for variable in new["variables"]}
    for before in old["variables"]:
        if error := _change_error(before, variables.get(before["name"]), old["category"], assumptions):
            raise Violation(f"variable {shortened(before['name'])}: {error}")


def max_characters(variable: Json) -> int:
    length: int = variable["length"] or _MAX_LENGTHS[variable["dataType"]]
    return length


def _variable_error(variable: Json, category: str, assumptions: Assumptions) -> str | None:
    kind, length = variable["dataType"], variable["length"]
    if kind not in _MAX_LENGTHS:
        if length is not None:
            return "only strings have a length"
    elif length is None:
        if assumptions.strings_need_length:
            return assumed("strings_need_length", "a string needs a length")
    elif not 1 <= length <= _MAX_LENGTHS[kind]:
        return f"the length of a {kind} is 1 to {_MAX_LENGTHS[kind]}"
    if kind == "BIG_STRING" and category == "static":
        return "BIG_STRING is for dynamic aspect types"
    if variable["defaultValue"] is not None and category == "dynamic":
        return "defaultValue is for static aspect types"
    if assumptions.strict_names and len(variable["unit"] or "") > 32:
        return assumed("strict_names", "a unit has 32 characters at most")
    return None


def _change_error(old: Json, new: Json | None, category: str, assumptions: Assumptions) -> str | None:
    if new is None:
        return "an update cannot remove it"
    for key in ("dataType", "qualityCode", "searchable", *(["length"] if category == "dynamic" else [])):
        if new[key] != old[key]:
            return f"{key} is fixed"
    if (new["length"] or 0) < (old["length"] or 0):
        return "a string cannot be shortened"
    if assumptions.fixed_units and new["unit"] != old["unit"]:
        return assumed("fixed_units", "unit is fixed")
    return None
