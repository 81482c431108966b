"""Any device with named values. Its state is the latest of each, and the alarms that its driver reports."""

from collections.abc import Iterable, Mapping
from typing import Any

import codec
from codec.base import Json
from server.base import clock
from server.families.family import Family
from server.families.plain.cadence import next_sightings, polled_cadence, sent_cadence, sightings_of
from server.model.device import Device
from server.model.event import Event
from server.model.facts import Facts
from server.model.findings import Finding
from server.model.quantity import AlarmChange, States
from server.model.reading import Reading

#: A longer text counts as an unknown state.
_MAX_STATE_LENGTH = 64


class Plain(Family):
    name = "plain"
    title = "device"
    event_types = ("data", "alarm")

    def handles_device(self, device: Device) -> bool:
        return True

    def advice(self, device: Device) -> list[str]:
        return list(device.link.get("warnings", ())) if device.link else []

    def alarm_changes(self, data: Json) -> list[AlarmChange]:
        return [AlarmChange(channel=None, alarm=data["alarm"], active=data["active"])]

    def states(self, readings: Iterable[Reading]) -> States:
        """Return the values that have no unit and are not floats."""
        states: States = {}
        for reading in readings:
            value = _switch_as_int(reading.value)
            if not reading.unit and not isinstance(value, float):
                states[reading.name] = value if len(str(value)) <= _MAX_STATE_LENGTH else None
        return states

    def learn(self, device: Device, event: Event) -> None:
        assert event.data is not None
        facts = Facts(device.state)
        if event.codec is None:  # This is a driver's alarm, which has no frame.
            alarm = {"alarm": event.data["alarm"], "detail": event.data["detail"]}
            facts.remember(f"alarm/{alarm['alarm']}", event.position, alarm if event.data["active"] else None)
            return
        period = int(event.origin["period_s"] * clock.SECOND) if "period_s" in event.origin else None
        newest = {reading.name: reading for reading in (*self.samples(event), *self.readings(event))}
        # These have a routine marker for "no value", as an inverter's do every night.
        marked = names if isinstance(names := event.data.get("marked"), list) else []
        for name, reading in newest.items():
            previous = facts.get(f"value/{name}")
            if reading.value is None and previous and type(previous.value["value"]) in (int, float):
                facts.remember(f"invalid/{name}", reading.position, name)
            elif previous and previous.value["value"] is None and type(reading.value) in (int, float):
                # If this frame is late, the null came after a number. Otherwise the value is valid anyway.
                facts.remember(f"invalid/{name}", previous.position, name)
            seen = next_sightings(previous, reading, period)
            stored = {"name": name, "value": reading.value, "unit": reading.unit, "seen": list(seen)}
            if event.time - reading.time > self.longest_silence(device):
                stored["is_past"] = True
            if name in marked:
                stored["is_marked"] = True
            facts.remember(f"value/{name}", reading.position, stored)

    def state(self, device: Device) -> Json:
        values = {
            name: {"value": reading.value, "unit": reading.unit, "time": clock.rfc3339(reading.time)}
            for name, reading in self.latest(device).items()
        }
        return {"values": values}

    def latest(self, device: Device) -> dict[str, Reading]:
        latest, watched = {}, device.watched_names
        for fact in Facts(device.state).starting_with("value/"):
            stored, seen = fact.value, sightings_of(fact)
            reading = Reading.of(stored["name"], stored["value"], stored["unit"], fact.position)
            cadence = (
                polled_cadence(seen) if device.link else sent_cadence(seen, reading, reading.name in watched)
            )
            latest[reading.name] = reading._replace(cadence=cadence, is_past="is_past" in stored)
        return latest

    def steps(self, device: Device) -> Mapping[str, float]:
        if not (device.codec and device.link):
            return {}
        try:
            return codec.get(device.codec).steps(device.link["context"])
        except codec.CodecError:  # The codec's package has been uninstalled.
            return {}

    def alarms(self, device: Device) -> list[Finding]:
        return [
            Finding(
                f"driver/{fact.value['alarm']}",
                "driver",
                "alarm",
                f"{fact.value['alarm']}: {fact.value['detail']}",
                since=fact.position.time,
                evidence=fact.position.ordinal,
                alarm={"kind": "driver", "since": fact.time} | fact.value,
            )
            for fact in Facts(device.state).starting_with("alarm/")
            if fact.value
        ]

    def invalid_readings(self, device: Device) -> list[Finding]:
        """Return the values that have become invalid, other than by a routine marker.

        A value that was never a number is an unused input.
        """
        facts = Facts(device.state)
        return [
            Finding(
                f"measurement/{name}",
                "measurement",
                "warning",
                f"{name} has no valid value",
                since=position.time,
                evidence=position.ordinal,
                readings=(name,),
            )
            for position, name in facts.starting_with("invalid/")
            if (stored := facts.value(f"value/{name}"))["value"] is None and "is_marked" not in stored
        ]


def _switch_as_int(value: Any) -> Any:
    """Turn 0.0 and 1.0 into integers, because a relay may be read that way. Other values are unchanged."""
    return int(value) if isinstance(value, float) and value in (0, 1) else value
