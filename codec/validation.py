"""Validate JSON with pydantic, and report errors in sentences that never repeat an input value."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationError,
    ValidationInfo,
)
from pydantic_core import CoreSchema, ErrorDetails, core_schema

from codec.base import CodecError, Json

MAX_DEPTH = 32
MAX_ITEMS = 50_000
MAX_SENTENCES = 50
_MAX_INTEGER_BITS = 1023
_MAX_NAME_LENGTH = 40

_WORDING = {
    "missing": "is required",
    "extra_forbidden": "is not a known key",
    "model_type": "must be an object",
    "model_attributes_type": "must be an object",
    "dict_type": "must be an object",
    "list_type": "must be a list",
    "int_type": "must be a whole number",
    "float_type": "must be a number",
    "bool_type": "must be true or false",
    "string_type": "must be text",
    "too_short": "must have {min_length} or more items",
    "too_long": "must have {max_length} items or fewer",
    "value_error": "{error}",
    # Pydantic's own wording for these two quotes the input.
    "union_tag_invalid": "{discriminator} must be one of {expected_tags}",
    "uuid_parsing": "must be a UUID",
}

Model = TypeVar("Model", bound=BaseModel)
Path = tuple[str | int, ...]


class Strict(BaseModel):
    """A base model that rejects unknown keys, NaN, and values of another type (true and "1" are not 1)."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True)
class Within:
    """An annotation that limits a number. Both limits appear in the error and in the JSON Schema."""

    low: int
    high: int
    unit: str = ""

    def check(self, number: float, info: ValidationInfo) -> float:
        if not self.low <= number <= self.high:
            raise ValueError(f"must be {self.low} to {self.high} {self.unit}".rstrip())
        return number

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.with_info_after_validator_function(self.check, handler(source))

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> Json:
        unit = {"x-unit": self.unit} if self.unit else {}
        return {**handler(schema), "minimum": self.low, "maximum": self.high, **unit}


Byte = Annotated[int, Within(0, 0xFF)]


def validated(model: type[Model], data: object, *, at: Path = (), context: object = None) -> Model:
    """Return `data` as a `model`, or raise a CodecError that lists every fault.

    `at` is the path of `data` in its document.
    """
    try:
        return model.model_validate(data, context=context)
    except ValidationError as error:
        raise CodecError(*sentences(error, at)) from None


def validated_by_tag(
    tag: str, models: Mapping[str, type[Model]], data: object, *, at: Path = (), context: object = None
) -> Model:
    """Validate like `validated`, with the model that `data[tag]` names.

    Pydantic's own tagged unions would add the tag to every error path.
    """
    if not isinstance(data, dict):
        raise CodecError(_sentence(at, "must be an object"))
    name = data.get(tag)
    if not isinstance(name, str) or name not in models:
        raise CodecError(_sentence((*at, tag), one_of(models)))
    return validated(models[name], data, at=at, context=context)


def sentences(error: ValidationError, at: Path = ()) -> list[str]:
    """Return one sentence for each fault, such as "commands[0].channel: must be 0 to 5"."""
    faults = error.errors(include_url=False, include_input=False)
    return capped([_sentence((*at, *fault["loc"]), _wording(fault)) for fault in faults])


def capped(faults: list[str]) -> list[str]:
    """Limit a list of messages to MAX_SENTENCES. If it is cut, the last message says so."""
    if len(faults) <= MAX_SENTENCES:
        return faults
    return [*faults[: MAX_SENTENCES - 1], "there are more faults than these"]


def shortened(name: str) -> str:
    """Truncate user-supplied text and replace its unprintable characters, for use in a message."""
    text = "".join(letter if letter.isprintable() else "?" for letter in name[:_MAX_NAME_LENGTH])
    return f"{text}..." if len(name) > _MAX_NAME_LENGTH else text


def one_of(choices: Iterable[object]) -> str:
    """Return the phrase "must be one of ..." for an error message."""
    return f"must be one of {', '.join(map(str, choices))}"


def check_json(data: object) -> None:
    """Raise CodecError unless `data` is plain, finite JSON of a reasonable size.

    Codecs can then rely on that.
    """
    pending: list[tuple[Path, object]] = [((), data)]
    items = 0
    while pending:
        path, item = pending.pop()
        if isinstance(item, dict | list):
            items += len(item)
            if items > MAX_ITEMS or len(path) >= MAX_DEPTH:
                raise CodecError(f"data: is limited to {MAX_ITEMS} items and {MAX_DEPTH} levels of nesting")
            children = item.items() if isinstance(item, dict) else enumerate(item)
            pending.extend(((*path, key), child) for key, child in children)
        if fault := _json_fault(item):
            raise CodecError(_sentence(path, fault))


def json_schema(model: type[BaseModel]) -> Json:
    """Return the model's JSON Schema with all references expanded, so that it can be embedded anywhere."""
    schema = model.model_json_schema()
    definitions = schema.pop("$defs", {})

    def expanded(node: Any) -> Any:
        if isinstance(node, list):
            return [expanded(item) for item in node]
        if not isinstance(node, dict):
            return node
        target = definitions[node["$ref"].rpartition("/")[2]] if "$ref" in node else {}
        return {key: expanded(value) for key, value in {**target, **node}.items() if key != "$ref"}

    return dict(expanded(schema))


def _json_fault(item: object) -> str | None:
    if isinstance(item, dict):
        return None if all(isinstance(key, str) for key in item) else "keys must be text"
    if isinstance(item, float):
        return None if math.isfinite(item) else "must be a finite number"
    if isinstance(item, int):
        return None if item.bit_length() <= _MAX_INTEGER_BITS else "is too large a number"
    return None if item is None or isinstance(item, str | list) else "is not a JSON value"


def _wording(fault: ErrorDetails) -> str:
    if (
        fault["type"] == "too_short"
        and fault["ctx"]["field_type"] == "Value"
        and fault["ctx"]["min_length"] == 1
    ):
        return "must not be empty"  # Pydantic says this of text that another validator has checked first.
    if fault["type"] in _WORDING:
        return _WORDING[fault["type"]].format_map(fault.get("ctx", {}))
    return fault["msg"].replace("Input should", "must", 1).replace("String should", "must", 1)


def _sentence(path: Path, fault: str) -> str:
    location = "".join(f"[{part}]" if isinstance(part, int) else f".{shortened(part)}" for part in path)
    return f"{location.removeprefix('.')}: {fault}" if location else fault
