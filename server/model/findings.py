"""What can be wrong with a device."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from codec.base import Json
from integrations.outputs.conditions import Kind, Severity
from server.model.position import Position


@dataclass(frozen=True, slots=True)
class Finding:
    """Something that holds now. Its condition lasts for as long as a finding has its key."""

    key: str
    kind: Kind
    severity: Severity
    message: str
    since: int | None = None
    value: Any = None
    unit: str | int | None = None
    #: Plain JSON that changes with each new proof. A condition cleared by hand returns with the next.
    evidence: Any = None
    #: How the device's state lists it, if it is one of the device's own alarms.
    alarm: Json | None = None
    #: It rests on nothing but imported history or decoding again.
    is_quiet: bool = False


class Value(NamedTuple):
    """A device's latest value of one name."""

    label: str
    value: Any
    unit: str | None
    position: Position


def amount(value: object, unit: object = None) -> str:
    """A value with its unit, as a message gives it."""
    if isinstance(value, bool):
        return "on" if value else "off"
    text = f"{value:.7g}" if isinstance(value, float) and abs(value) < 1e7 else str(value)
    return f"{text} {unit}" if unit else text


def span(seconds: float) -> str:
    """A length of time, in the largest unit that it fills twice."""
    for size, unit in ((86_400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"
