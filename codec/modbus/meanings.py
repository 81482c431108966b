"""Describe a message's fields for `explain`."""

import json
import re

from codec.base import Json

_ITEM = re.compile(r"(registers|events)\[(\d+)\]")


def meaning_of(name: str, data: Json) -> str | None:
    if item := _ITEM.fullmatch(name):
        index = int(item[2])
        if item[1] == "events":
            event = data["events"][index]
            return ", ".join([event["kind"] or "not known", *event["flags"]])
        return _named_values(data, index, 1)
    if name in ("bits", "value"):
        return _named_values(data, 0, len(data["bits"]) if name == "bits" else 1)
    if name == "function" and "exception_code" in data:
        return f"exception reply to {data['function']}"
    if name == "exception_code":
        return str(data["exception"] or "not known")
    return None


def _named_values(data: Json, index: int, count: int) -> str | None:
    if "address" not in data or "sub_function" in data:
        return None
    start = data["address"] + index
    parts = [
        _format_value(name, data["values"][name])
        + (f" (register {start - first + 1} of {last - first + 1})" * (last > first))
        for name, (first, last) in data.get("addresses", {}).items()
        if first < start + count and start <= last
    ]
    return "; ".join(parts) or (f"address {start}" if "registers" in data else None)


def _format_value(name: str, entry: Json) -> str:
    if entry["value"] is None:
        return f"{name}: no value"
    return f"{name} = {json.dumps(entry['value'], ensure_ascii=False)} {entry['unit'] or ''}".rstrip()
