"""Validation of a script's rules. `integrations/scripts/rules.py` explains the fields."""

from typing import Annotated, Any, Literal, cast

from pydantic import AfterValidator, Field, PlainValidator, StringConstraints

from codec.validation import Byte, Strict
from integrations.scripts.rules import Rules
from integrations.scripts.values import MAX_VALUES
from server.families.labels import Label, Unit

_MAX_MARKERS = 20
_MAX_LISTS = 50
_MAX_PATTERNS = 50


def _check_marker(marker: Any) -> Any:
    if not isinstance(marker, int | float | str):
        raise ValueError("must be a number, text, true or false")
    return marker


def _check_patterns(rules: dict[str, Any]) -> dict[str, Any]:
    if sum("*" in name for name in rules) > _MAX_PATTERNS:
        raise ValueError(f"at most {_MAX_PATTERNS} names may have a `*`")
    return rules


#: A key or a path in a script's result. It is not stripped, because some scripts' keys start with a space.
_Path = Annotated[str, StringConstraints(max_length=200, pattern=r"^[^\x00]*$")]
_Name = Annotated[Label, StringConstraints(min_length=1)]


class _ValueRule(Strict):
    name: _Name | None = None
    unit: Unit | None = None
    type: Literal["number", "text"] | None = None
    invalid: list[Annotated[Any, PlainValidator(_check_marker)]] | None = Field(None, max_length=_MAX_MARKERS)
    invalid_if: _Path | None = None
    ignore: bool | None = None


class _ListRule(Strict):
    key: _Path
    value: _Path | None = None


class _SampleRule(Strict):
    time: _Path
    prefix: Label | None = None


class GivenRules(Strict):
    """Rules as an operator writes them."""

    values: Annotated[dict[_Path, _ValueRule], AfterValidator(_check_patterns)] | None = Field(
        None, max_length=MAX_VALUES
    )
    lists: dict[_Path, _ListRule] | None = Field(None, max_length=_MAX_LISTS)
    samples: dict[_Path, _SampleRule] | None = Field(None, max_length=_MAX_LISTS)
    ignore_ports: list[Byte] | None = Field(None, max_length=256)


def stored_rules(given: GivenRules | None) -> Rules:
    """Return the rules in their stored form, which leaves out the keys that are not set."""
    return cast(Rules, given.model_dump(exclude_none=True) if given else {})
