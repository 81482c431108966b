"""Commands as people type them: `set_process_alarms channel=0 low_threshold=5.8bar`."""

import json
import re
from collections.abc import Sequence
from typing import Any

from codec.base import Json
from server.base.errors import Invalid
from server.cli.input_text import read_json_argument

_LEVEL = re.compile(r"([-+]?\d+(?:\.\d+)?) ?(%|[^\W\d]\S*|°\S+)")
_NOT_A_UNIT = re.compile(r"[eE][-+]?\d+|[xX][0-9a-fA-F]+")
#: Their values stay text, although 12ab looks like a level and 1234 like a number.
_TEXT_KEYS = ("ieee_address", "data", "hex", "serial.hex", "serial.text")


def read_commands(words: Sequence[str]) -> list[Json]:
    """JSON (one command, a list, or `{"commands": [...]}`), or names that are each followed by KEY=VALUE."""
    if len(words) == 1 and words[0].lstrip().startswith(("{", "[", "@")):
        document = read_json_argument(words[0])
        if isinstance(document, dict):
            document = document["commands"] if document.keys() == {"commands"} else [document]
        if not isinstance(document, list):
            raise Invalid("commands: must be a list")
        return document

    commands: list[Json] = []
    for word in words:
        path, equals, text = word.partition("=")
        if not equals:
            commands.append({"command": word})
        elif not commands:
            raise Invalid(f"name a command before {word!r}")
        else:
            is_text = path in _TEXT_KEYS and not text.startswith(('"', "{"))
            _assign(commands[-1], path, text if is_text else _value(text))
    return commands


def _assign(command: Json, path: str, value: Any) -> None:
    *parents, key = path.split(".")
    holder = command
    for parent in parents:
        holder = holder.setdefault(parent, {})
        if not isinstance(holder, dict):
            raise Invalid(f"{path}: {parent} already has a value")
    if isinstance(value, dict) and isinstance(holder.get(key), dict):
        value |= holder.pop(key)
    if key in holder:
        raise Invalid(f"{path}: is given twice")
    holder[key] = value


def _value(text: str) -> Any:
    if (level := _LEVEL.fullmatch(text)) and not _NOT_A_UNIT.fullmatch(level[2]):
        number = float(level[1])
        return {"percent": number} if level[2] == "%" else {"value": number, "unit": level[2]}
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text
