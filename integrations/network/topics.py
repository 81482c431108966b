"""The templates of a network server's MQTT topics. A placeholder stands for a whole level."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from integrations.network.events import ServerKind

_PLACEHOLDERS = ("{application_id}", "{dev_eui}", "{device_id}", "{user}", "{event}")
_PLAIN = re.compile(r"[^+#{}/\x00-\x1f\x7f-\x9f]*")
_MOST_CHARACTERS = 256


class Topics(NamedTuple):
    uplink: str | None
    downlink: str | None


#: Of each server that speaks MQTT. Milesight's gateway has no default.
DEFAULT_TOPICS: dict[ServerKind, Topics] = {
    "chirpstack": Topics(
        "application/{application_id}/device/{dev_eui}/event/{event}",
        "application/{application_id}/device/{dev_eui}/command/down",
    ),
    "ttn": Topics("v3/{user}/devices/{device_id}/{event}", "v3/{user}/devices/{device_id}/down/push"),
    "rak": Topics(
        "application/{application_id}/device/{dev_eui}/{event}",
        "application/{application_id}/device/{dev_eui}/tx",
    ),
    "multitech": Topics("lora/{dev_eui}/up", "lora/{dev_eui}/down"),
    "milesight": Topics(None, None),
}


def checked_topic(template: str, is_filter: bool = False) -> str:
    levels = template.split("/")
    if not 0 < len(template) <= _MOST_CHARACTERS or template.startswith("$"):
        raise ValueError(f"must have 1 to {_MOST_CHARACTERS} characters, and not start with $")
    for index, level in enumerate(levels):
        is_wildcard = is_filter and (level == "+" or (level == "#" and index == len(levels) - 1))
        if not (
            is_wildcard or _PLAIN.fullmatch(level) or level in _PLACEHOLDERS[: None if is_filter else -1]
        ):
            allowed = ", ".join((*_PLACEHOLDERS, "+", "a last #") if is_filter else _PLACEHOLDERS[:-1])
            raise ValueError(f"each level must be plain text, or one of {allowed}")
    return template


def is_level(text: str | None) -> bool:
    return bool(text and _PLAIN.fullmatch(text))


def names_in(template: str) -> list[str]:
    return [level[1:-1] for level in template.split("/") if level in _PLACEHOLDERS]


def filled(template: str, values: Mapping[str, str | None]) -> str:
    """A placeholder without a value matches anything."""
    return "/".join(
        values.get(level[1:-1]) or "+" if level in _PLACEHOLDERS else level for level in template.split("/")
    )


def values_in(template: str, topic: str) -> dict[str, str]:
    pairs = zip(template.split("/"), topic.split("/"), strict=False)
    return {level[1:-1]: text for level, text in pairs if level in _PLACEHOLDERS}
