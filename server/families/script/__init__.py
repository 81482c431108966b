"""Any LoRaWAN device whose codec is its vendor's script."""

import sqlalchemy as sa

from codec.registry import is_registered
from integrations.scripts.values import MAX_VALUES
from server.families.plain import Plain
from server.families.script.interpreter import ScriptInterpreter
from server.model.device import Device
from server.model.event import Event
from server.model.facts import Fact, Facts
from server.model.findings import Finding
from server.model.position import Position
from server.model.quantity import Quantities

#: So many failures in a row raise a condition. Fewer are normal: many scripts reject a rare kind of frame.
_FAILURES_IN_A_ROW = 3


class Scripted(Plain):
    name = "script"
    title = "device with a script"
    interpreter = ScriptInterpreter()

    def handles_codec(self, codec_name: str | None) -> bool:
        return codec_name is not None and not is_registered(codec_name)

    def handles_device(self, device: Device) -> bool:
        return self.handles_codec(device.codec)

    def quantities(self, event: Event) -> Quantities:
        return dict((event.details or {}).get("values", {}))

    def learn(self, device: Device, event: Event) -> None:
        _forget(device, event.position)
        super().learn(device, event)
        Facts(device.state).remember("decoded", event.position, True)
        _keep_newest(device, "value/", MAX_VALUES)

    def learn_failure(self, device: Device, event: Event) -> None:
        _forget(device, event.position)
        Facts(device.state).remember(f"failure/{event.ordinal}", event.position, event.errors[0])
        _keep_newest(device, "failure/", _FAILURES_IN_A_ROW)

    def other_findings(self, connection: sa.Connection, device: Device) -> list[Finding]:
        findings = super().other_findings(connection, device)
        failures = _latest_failures(device)
        if len(failures) >= _FAILURES_IN_A_ROW:
            first, last = failures[0], failures[-1]
            findings.append(
                Finding(
                    "measurement/",
                    "measurement",
                    "warning",
                    f"its latest frames cannot be decoded: {last.value}",
                    since=first.position.time,
                    evidence=last.position.ordinal,
                )
            )
        return findings

    def advice(self, device: Device) -> list[str]:
        failures = _latest_failures(device)
        if 0 < len(failures) < _FAILURES_IN_A_ROW:
            return [f"its latest frame could not be decoded: {failures[-1].value}"]
        return []


def _forget(device: Device, position: Position) -> None:
    """Remove the facts that an earlier version of the script derived from the frame at this position."""
    facts = Facts(device.state)
    for name in [name for name in device.state if facts.is_from(name, position)]:
        _drop(device, name)


def _keep_newest(device: Device, prefix: str, count: int) -> None:
    """Limit the number of facts with this prefix. Some scripts put a time or a counter into their keys."""
    names = [name for name in device.state if name.startswith(prefix)]
    for name in sorted(names, key=Facts(device.state).order_of)[:-count]:
        _drop(device, name)


def _drop(device: Device, name: str) -> None:
    device.state.pop(name, None)
    if name.startswith("value/"):
        device.state.pop(f"invalid/{name.removeprefix('value/')}", None)


def _latest_failures(device: Device) -> list[Fact]:
    """Return the errors since the last frame that was decoded, the oldest first."""
    facts = Facts(device.state)
    failures = facts.starting_with("failure/")
    return sorted(failure for failure in failures if not facts.is_after("decoded", failure.position))
