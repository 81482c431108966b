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
#: The `type` of a notice that a condition has begun or ended. An output receives such notices only if its
#: `types` includes this.
CONDITION = "condition"
