"""Noticing that a LoRaWAN device's frames cannot be decoded."""

from server.model.device import Device
from server.model.event import Event
from server.model.facts import Fact, Facts
from server.model.findings import Finding

#: So many failures in a row raise a condition. Fewer are normal: many scripts reject a rare kind of frame.
_FAILURES_IN_A_ROW = 3
_PREFIX = "failure/"
#: The key of the condition.
UNDECODABLE = "measurement/"


def note_failure(device: Device, event: Event) -> None:
    facts = Facts(device.state)
    facts.remember(f"{_PREFIX}{event.ordinal}", event.position, event.errors[0])
    names = sorted((name for name in device.state if name.startswith(_PREFIX)), key=facts.order_of)
    for name in names[:-_FAILURES_IN_A_ROW]:
        facts.forget(name)


def failure_findings(device: Device, success: str) -> list[Finding]:
    """Return a finding if the latest frames all failed. `success` is a fact that each decoded frame sets."""
    failures = _latest_failures(device, success)
    if len(failures) < _FAILURES_IN_A_ROW:
        return []
    first, last = failures[0], failures[-1]
    message = f"its latest frames cannot be decoded: {last.value}"
    return [
        Finding(
            UNDECODABLE,
            "measurement",
            "warning",
            message,
            first.position.time,
            evidence=last.position.ordinal,
        )
    ]


def failure_advice(device: Device, success: str) -> list[str]:
    """Return a warning if the latest frame failed, but there is no finding for that yet."""
    failures = _latest_failures(device, success)
    if 0 < len(failures) < _FAILURES_IN_A_ROW:
        return [f"its latest frame could not be decoded: {failures[-1].value}"]
    return []


def _latest_failures(device: Device, success: str) -> list[Fact]:
    """Return the errors since the last frame that was decoded, the oldest first."""
    facts = Facts(device.state)
    decoded = facts.get(success)
    failures = facts.starting_with(_PREFIX)
    return sorted(failure for failure in failures if decoded is None or failure.position > decoded.position)
