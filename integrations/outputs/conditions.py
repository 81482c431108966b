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
    "system",
]
#: The kind of a fault of the service itself. Such a condition has no device.
SYSTEM: Kind = "system"
Severity = Literal["alarm", "warning"]
#: The `type` of a notice that a condition has begun or ended. An output receives such notices only if its
#: `types` includes this.
CONDITION = "condition"
