"""What is found to be wrong with a device, and the formatting of values for its messages."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from codec.base import Json
from integrations.outputs.conditions import Kind, Severity


@dataclass(frozen=True, slots=True)
class Finding:
    """Something that is wrong now. Its condition lasts for as long as there is a finding with its key."""

    key: str
    kind: Kind
    severity: Severity
    message: str
    #: When it began, if that is known.
    since: int | None = None
    value: Any = None
    unit: str | int | None = None
    #: Plain JSON that changes with each new proof. A change raises a manually cleared condition again.
    evidence: Any = None
    #: Its entry in the `alarms` of the device's state, if it is one of the device's own alarms.
    alarm: Json | None = None
    #: False if only imported history or redecoding has shown it, so that the outputs are not notified.
    notify: bool = True
    #: The names of the readings that it says are missing or invalid.
    readings: tuple[str, ...] = ()
    #: How bad it is, if that can vary. One more is the smallest step that a person would call clearly worse.
    excess: float | None = None

    def is_milder_than(self, excess: float | None) -> bool:
        return self.excess is not None and excess is not None and self.excess < excess


class Episode(NamedTuple):
    """A time during which the frames show one finding."""

    #: The finding at its worst.
    finding: Finding
    start: int
    #: None if it lasts until the newest frame.
    end: int | None = None
    end_reason: str = ""


def amount(value: object, unit: object = None) -> str:
    """Format a value with its unit for a message."""
    if isinstance(value, bool):
        return "on" if value else "off"
    text = f"{value:.7g}" if isinstance(value, float) and abs(value) < 1e7 else str(value)
    return f"{text} {unit}" if unit else text


def rounded(value: float, step: float | None) -> float:
    """Round a value for a message, to the fewest decimals that still tell two neighbouring steps apart."""
    # Adding 0 turns -0.0 into 0.0.
    return round(value, max(math.ceil(-math.log10(step) - 1e-9), 0)) + 0 if step else value


def span(seconds: float) -> str:
    """Format a duration for a message, in the largest unit of which it is exactly 1, or at least 2."""
    for size, unit in ((86_400, "days"), (3600, "h"), (60, "min")):
        if seconds == size:
            return f"1 {unit.removesuffix('s')}"
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"
