"""The rules that say how a script's `data` becomes readings, in their stored form."""

import re
from fnmatch import translate
from functools import lru_cache
from typing import Any, Literal, Required, TypedDict


class ValueRule(TypedDict, total=False):
    name: str
    unit: str
    type: Literal["number", "text"]
    #: The values that mean "not available".
    invalid: list[bool | int | float | str]
    #: The name of another value. In a frame in which that one reports a fault, this one is invalid.
    invalid_if: str
    ignore: bool


class ListRule(TypedDict, total=False):
    #: The field of an item that holds its ID.
    key: Required[str]
    #: The field that holds its value. Without it, all other fields are values.
    value: str


class SampleRule(TypedDict, total=False):
    #: The field of a sample that holds its time.
    time: Required[str]
    #: Put before the names of the sample's values.
    prefix: str


class Rules(TypedDict, total=False):
    #: By a value's name, in which `*` stands for any text.
    values: dict[str, ValueRule]
    #: These two are by the list's path in `data`.
    lists: dict[str, ListRule]
    samples: dict[str, SampleRule]
    ignore_ports: list[int]


class ValueRules:
    """Finds the rule for a value's name."""

    def __init__(self, rules: Rules) -> None:
        self.by_name = rules.get("values", {})
        self._patterns = sorted((key for key in self.by_name if "*" in key), key=lambda key: (len(key), key))

    def rule_for(self, name: str) -> ValueRule:
        """Combine the rules that match. The exact name wins over a pattern, and a longer over a shorter."""
        rule: ValueRule = {}
        for pattern in self._patterns:
            if _compiled(pattern).match(name):
                rule |= self.by_name[pattern]
        return rule | self.by_name.get(name, {})


def combined(first: Rules, second: Rules) -> Rules:
    """Return the rules of both. Where they disagree, the first wins."""
    rules: Rules = _merged(first, second)
    return rules


def _merged(first: Any, second: Any) -> Any:
    if isinstance(first, dict):
        shared = {key: _merged(first[key], second[key]) for key in first if key in second}
        return first | second | shared
    if isinstance(first, list):
        return first + [item for item in second if item not in first]
    return first


@lru_cache(maxsize=1024)
def _compiled(pattern: str) -> re.Pattern[str]:
    # Vendors' names may contain the other wildcards of `fnmatch`, so those are escaped.
    return re.compile(translate(re.sub(r"[?[]", r"[\g<0>]", pattern)))
