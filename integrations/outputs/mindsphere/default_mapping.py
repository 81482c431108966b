"""The default asset type of a register map, and of any other device with named values.

A variable's type can never change, but a value's type can: a map is edited, or an enum has no name for a
number. Each type of value therefore has its own aspect.
"""

from collections import Counter
from typing import Any

import codec
from codec.base import Json
from integrations.outputs.mindsphere.model import (
    MAX_STRING,
    Asset,
    Mapping,
    Record,
    Values,
    Variable,
    external_id,
    flag,
    format_time,
    index_aspects,
    number,
    text,
)
from integrations.outputs.mindsphere.names import stem, with_digest, with_unit

ASPECTS = ("Values", "States", "Texts", "LongTexts", "Alarms")

_MAX_LONG_TEXT = 1000
_MAX_EXACT_INTEGER = 2**53


def default_mapping_of(device: Json, type_name: str | None = None) -> Mapping | None:
    """Return the device's mapping, or None if it has no codec.

    Without `type_name`, the device gets an asset type of its own.
    """
    if device["codec"] is None:
        return None
    return DefaultMapping(device, type_name or f"Dev{stem(device['id'])}")


class DefaultMapping(Mapping):
    def __init__(self, device: Json, type_name: str) -> None:
        latest: dict[str, Json] = (device["state"] or {}).get("values", {})
        self._names = set(latest)
        self._stems = Counter(stem(name).lower() for name in latest)
        known = {
            aspect: [variable for variable, value in values.items() if value is not None]
            for aspect, values in self._by_aspect(latest).items()
        }
        aspects = index_aspects({aspect: variables for aspect, variables in known.items() if variables})
        self.asset = Asset(device["id"], external_id(device), type_name, aspects)

    def records(self, event: Json) -> list[Record]:
        data, time = event["data"], format_time(event["time"])
        if event["codec"] is None:
            name = stem(data["alarm"])
            alarm = {flag(name): int(data["active"]), text(f"{name}_Detail"): data["detail"][:MAX_STRING]}
            return [Record("Alarms", time, alarm)]
        aspects = self._by_aspect(
            event["values"] if "values" in event else codec.get(event["codec"]).quantities(data)
        )
        return [Record(aspect, time, values) for aspect, values in aspects.items()]

    def _by_aspect(self, quantities: dict[str, Json]) -> dict[str, Values]:
        # An event from before the map was edited has names that the device no longer has.
        old_names = quantities.keys() - self._names
        stems = self._stems + Counter(stem(name).lower() for name in old_names) if old_names else self._stems
        aspects: dict[str, Values] = {}
        for name, quantity in quantities.items():
            variable_name = stem(name) if stems[stem(name).lower()] == 1 else with_digest(stem(name), name)
            aspect, variable, value = _classify(variable_name, quantity["value"], quantity["unit"])
            aspects.setdefault(aspect, {})[variable] = value
        return aspects


def _classify(name: str, value: Any, unit: str | None) -> tuple[str, Variable, Any]:
    """Return the aspect and the variable for a value, and the value as it is sent."""
    if isinstance(value, bool):
        return "States", flag(with_unit(name, unit)), int(value)
    if isinstance(value, int) and abs(value) > _MAX_EXACT_INTEGER:
        value = str(value)  # A DOUBLE would round it.
    if not isinstance(value, str):
        return "Values", number(name, unit), value
    if len(value) <= MAX_STRING:
        return "Texts", text(with_unit(name, unit)), value
    return "LongTexts", Variable(with_unit(name, unit), "BIG_STRING", length=_MAX_LONG_TEXT), value
