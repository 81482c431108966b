"""Parsing device commands as people type them: `set_process_alarms channel=0 low_threshold=5.8bar`."""

import json
import re
from collections.abc import Sequence
from typing import Any

from codec.base import Json
from server.base.errors import Invalid
from server.cli.input_text import read_json_argument

_QUANTITY = re.compile(r"([-+]?\d+(?:\.\d+)?) ?(%|[^\W\d]\S*|°\S+)")
_NOT_A_UNIT = re.compile(r"[eE][-+]?\d+|[xX][0-9a-fA-F]+")
#: The values of these keys stay text, although 12ab looks like a quantity and 1234 like a number.
_TEXT_KEYS = ("ieee_address", "data", "hex", "serial.hex", "serial.text")


def read_commands(words: Sequence[str]) -> list[Json]:
    """Parse command-line arguments into a list of device commands.

    The arguments are either one JSON document (a command, a list, or `{"commands": [...]}`), or command names
    that are each followed by their KEY=VALUE pairs.
    """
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
            raise Invalid(f"a command name must come before {word!r}")
        else:
            is_text = path in _TEXT_KEYS and not text.startswith(('"', "{"))
            _assign(commands[-1], path, text if is_text else _value(text))
    return commands


def _assign(command: Json, path: str, value: Any) -> None:
    """Set the value at a dotted path such as `serial.hex`, creating nested objects as needed."""
    *parents, key = path.split(".")
    target = command
    for parent in parents:
        target = target.setdefault(parent, {})
        if not isinstance(target, dict):
            raise Invalid(f"{path}: {parent} already has a value")
    if isinstance(value, dict) and isinstance(target.get(key), dict):
        value |= target.pop(key)
    if key in target:
        raise Invalid(f"{path}: is given twice")
    target[key] = value


def _value(text: str) -> Any:
    """Parse a value as a quantity (`5.8bar`, `20%`) or as JSON. Anything else stays text."""
    if (quantity := _QUANTITY.fullmatch(text)) and not _NOT_A_UNIT.fullmatch(quantity[2]):
        number = float(quantity[1])
        return {"percent": number} if quantity[2] == "%" else {"value": number, "unit": quantity[2]}
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text
