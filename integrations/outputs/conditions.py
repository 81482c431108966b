"""The kinds of condition, by which an output can filter."""

from typing import Literal

Kind = Literal[
    "process",
    "technical",
    "device",
    "unknown",
    "driver",
    "silent",
    "battery",
    "measurement",
    "limit",
    "leak",
    "configuration",
]
Severity = Literal["alarm", "warning"]
#: The `type` of a notice that a condition has begun or ended. An output gets them only if it names it.
CONDITION = "condition"
