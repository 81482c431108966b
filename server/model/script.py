"""The versions of a script codec."""

from dataclasses import dataclass, field
from typing import Literal, TypedDict

from integrations.scripts.rules import Rules
from integrations.scripts.script import Script

ScriptOrigin = Literal["operator", "catalogue"]


@dataclass(frozen=True)
class ScriptVersion:
    name: str
    title: str
    script: Script
    #: The units of its values, by the values' names.
    units: dict[str, str] = field(default_factory=dict)
    origin: ScriptOrigin = "operator"
    #: 0 if it is not stored.
    number: int = 0
    rules: Rules = field(default_factory=lambda: Rules())

    def ignores_port(self, f_port: int | None) -> bool:
        return f_port in self.rules.get("ignore_ports", ())


class VersionRecord(TypedDict):
    """When and by whom a version was stored."""

    version: int
    origin: ScriptOrigin
    #: As RFC 3339 text.
    created_at: str
    created_by: str
