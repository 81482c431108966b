"""Warnings about a register list. Each one comes with the settings that end it."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum

from codec.base import Json
from codec.validation import shortened

#: Stands in a setting for a value that only the vendor's manual can give.
UNKNOWN = "?"
_MAX_ITEMS_SHOWN = 12


class Risk(Enum):
    """What may happen if a notice is not answered."""

    NONE = "none"
    MISSING_VALUES = "missing values"
    WRONG_VALUES = "wrong values"
    REFUSED = "the list does not load"


@dataclass(frozen=True)
class Notice:
    """Something that was assumed or left open when a list was read."""

    text: str
    #: Settings to add to the list's options. Any one of them ends the notice.
    answers: Sequence[Json]
    risk: Risk = Risk.WRONG_VALUES

    def __str__(self) -> str:
        choices = (" and ".join(toml_lines(answer, _MAX_ITEMS_SHOWN)) for answer in self.answers)
        return f"{self.text}; set {' or '.join(choices)}"

    def as_json(self) -> Json:
        return {"text": self.text, "answers": self.answers, "risk": self.risk.name.lower()}


def toml_lines(settings: Json, max_items: int | None = None) -> list[str]:
    """Return each setting as a line of TOML."""
    return [f"{key} = {toml_value(value, max_items)}" for key, value in settings.items()]


def toml_value(value: object, max_items: int | None = None) -> str:
    """Return a value as inline TOML. A list or table of more than `max_items` ends with dots."""
    if isinstance(value, dict):
        items = [f"{_toml_key(key)} = {toml_value(item, max_items)}" for key, item in value.items()]
    elif isinstance(value, list):
        items = [toml_value(item) for item in value]
    else:
        return json.dumps(value, ensure_ascii=False)
    text = ", ".join(items[:max_items] + ["..."] * (len(items[:max_items]) < len(items)))
    return f"{{{text}}}" if isinstance(value, dict) else f"[{text}]"


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z_]\w*", key, re.ASCII) else toml_value(key)


def merged(settings: Json, answer: Json) -> Json:
    """Return the settings with an answer added. A heading that gets a new column loses its old one."""
    result = dict(settings)
    for key, value in answer.items():
        old = result.get(key)
        if isinstance(old, dict) and isinstance(value, dict):
            if key == "columns":
                old = {column: text for column, text in old.items() if not text or text not in value.values()}
            value = merged(old, value) if key == "replace" else old | value
        elif isinstance(old, list) and isinstance(value, list):
            value = old + [item for item in value if item not in old]
        result[key] = value
    return result


def examples(cells: Iterable[str], count: int = 3) -> str:
    """Quote the first few different cells, for a message."""
    distinct = list(dict.fromkeys(cells))
    quoted = (f"'{shortened(' '.join(cell.split()))}'" for cell in distinct[:count])
    return ", ".join(quoted) + ", ..." * (len(distinct) > count)
