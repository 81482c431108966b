"""A forgiving model's strict twin, made from the same declaration.

Forgiving takes a call into Python for every field. The twin takes only messages that need none of it, and
gives the same result for those.
"""

from collections.abc import Container
from typing import Any

from pydantic import BaseModel, ConfigDict
from pydantic_core import SchemaValidator, core_schema

_INNER = ("schema", "items_schema", "keys_schema", "values_schema")


def strict_validator(model: type[BaseModel], most_entries: int, forgiving: Container[str]) -> SchemaValidator:
    """`forgiving` names the validators to leave out."""

    def strictly(schema: Any) -> Any:
        parts = {key: strictly(schema[key]) for key in _INNER if key in schema}
        match schema["type"]:
            case "function-wrap" | "function-before" if schema["function"]["function"].__name__ in forgiving:
                return parts["schema"]
            case "default" if schema.get("on_error") == "omit":
                return parts["schema"]
            case "nullable":  # Null stands for the field's default, whatever that is.
                return parts["schema"]
            case "default" if schema.get("default", ...) is None:
                parts["schema"] = core_schema.nullable_schema(parts["schema"])
            case "definitions":
                parts["definitions"] = [strictly(one) for one in schema["definitions"]]
            case "model-fields":
                parts["fields"] = {name: strictly(one) for name, one in schema["fields"].items()}
            case "model":
                parts["cls"] = _unfinished(schema["cls"])
            case "str":
                parts |= {"strict": True, "min_length": 1}
            case "list" | "dict":
                parts |= {"strict": True, "max_length": most_entries}
            case "int":  # Protobuf's JSON gives those of 64 bits as text.
                as_text = core_schema.chain_schema([core_schema.str_schema(strict=True), schema])
                return core_schema.union_schema([schema | {"strict": True}, as_text], mode="left_to_right")
            case "float" | "bool":
                parts["strict"] = True
        return schema | parts

    return SchemaValidator(strictly(model.__pydantic_core_schema__))


def _unfinished(model: type[BaseModel]) -> type:
    """Given a finished class, pydantic would use that one's own validator."""
    return type(
        model.__name__, (model,), {"model_config": ConfigDict(defer_build=True), "__module__": __name__}
    )
