"""The templates of a network server's MQTT topics. A placeholder stands for a whole level."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from integrations.network.events import ServerKind

_PLACEHOLDERS = ("{application_id}", "{dev_eui}", "{device_id}", "{user}", "{event}")
_PLAIN = re.compile(r"[^+#{}/\x00-\x1f\x7f-\x9f]*")
_MAX_LENGTH = 256


class Topics(NamedTuple):
    uplink: str | None
    downlink: str | None


#: The default topics of each server that supports MQTT. Milesight's gateway has no default.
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
    """Return the template, or raise ValueError. Only a filter may have wildcards and `{event}`."""
    levels = template.split("/")
    if not 0 < len(template) <= _MAX_LENGTH or template.startswith("$"):
        raise ValueError(f"must have 1 to {_MAX_LENGTH} characters, and not start with $")
    for index, level in enumerate(levels):
        is_wildcard = is_filter and (level == "+" or (level == "#" and index == len(levels) - 1))
        if not (
            is_wildcard or _PLAIN.fullmatch(level) or level in _PLACEHOLDERS[: None if is_filter else -1]
        ):
            allowed = ", ".join((*_PLACEHOLDERS, "+", "a last #") if is_filter else _PLACEHOLDERS[:-1])
            raise ValueError(f"each level must be plain text, or one of {allowed}")
    return template


def is_valid_level(text: str | None) -> bool:
    return bool(text and _PLAIN.fullmatch(text))


def placeholders_in(template: str) -> list[str]:
    return [level[1:-1] for level in template.split("/") if level in _PLACEHOLDERS]


def filled(template: str, values: Mapping[str, str | None]) -> str:
    """Replace the template's placeholders. One that has no value becomes the wildcard `+`."""
    return "/".join(
        values.get(level[1:-1]) or "+" if level in _PLACEHOLDERS else level for level in template.split("/")
    )


def placeholder_values(template: str, topic: str) -> dict[str, str]:
    """Return the value that a topic has for each of the template's placeholders."""
    pairs = zip(template.split("/"), topic.split("/"), strict=False)
    return {level[1:-1]: text for level, text in pairs if level in _PLACEHOLDERS}
