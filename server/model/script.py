"""One version of a script codec."""

from dataclasses import dataclass, field
from typing import Literal

from integrations.scripts.script import Script


@dataclass(frozen=True)
class ScriptVersion:
    name: str
    title: str
    script: Script
    units: dict[str, str] = field(default_factory=dict)
    origin: Literal["operator", "catalogue"] = "operator"
    #: 0 if it is not stored.
    number: int = 0
