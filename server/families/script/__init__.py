"""Any LoRaWAN device whose codec is its vendor's script."""

from collections.abc import Collection

import sqlalchemy as sa

from codec.registry import is_registered
from server.families.failures import failure_advice, failure_findings, note_failure
from server.families.plain import Plain
from server.families.script import battery, names
from server.families.script.interpreter import ScriptInterpreter
from server.model.device import Device
from server.model.event import Event
from server.model.facts import Facts
from server.model.findings import Finding
from server.model.position import Position
from server.model.reading import Reading

#: The fact that each decoded frame sets.
_DECODED = "decoded"


class Scripted(Plain):
    name = "script"
    title = "device with a script"
    interpreter = ScriptInterpreter()

    def handles_codec(self, codec_name: str | None) -> bool:
        return codec_name is not None and not is_registered(codec_name)

    def handles_device(self, device: Device) -> bool:
        return self.handles_codec(device.codec)

    def readings(self, event: Event) -> list[Reading]:
        details, position = event.details or {}, event.position
        if "_readings" in details:
            listed = details["_readings"]
            return [
                Reading.of(name, value, unit, position) for name, value, unit, time in listed if time is None
            ]
        values = details.get("values", {})
        return [Reading.of(name, value["value"], value["unit"], position) for name, value in values.items()]

    def samples(self, event: Event) -> list[Reading]:
        listed = (event.details or {}).get("_readings", ())
        # Many scripts repeat the present value as their newest sample.
        present = {(name, event.time) for name, _, _, time in listed if time is None}
        samples = [
            Reading.of(name, value, unit, _sample_position(event, time))
            for name, value, unit, time in listed
            if time is not None and (name, time) not in present
        ]
        return sorted(samples, key=lambda sample: sample.time)

    def learn(self, device: Device, event: Event) -> None:
        readings = [*self.samples(event), *self.readings(event)]
        names.forget_frame(device, event, still_read=readings)
        super().learn(device, event)
        battery.learn(device, readings)
        Facts(device.state).remember(_DECODED, event.position, True)
        names.limit_names(device, event)

    def learn_failure(self, device: Device, event: Event) -> None:
        names.forget_frame(device, event)
        note_failure(device, event)

    def names_with_history(self, device: Device) -> Collection[str] | None:
        return names.lasting_names(device)

    def battery(self, device: Device, latest: dict[str, Reading]) -> Reading | None:
        return battery.battery_level(device, latest)

    def other_findings(self, connection: sa.Connection, device: Device) -> list[Finding]:
        return failure_findings(device, _DECODED)

    def advice(self, device: Device) -> list[str]:
        return failure_advice(device, _DECODED) + names.overflow_advice(device)


def _sample_position(event: Event, time: int) -> Position:
    """Return a position that lies as far before the frame's as the sample's time does."""
    return Position(event.position.sequence_key - max(event.time - time, 0), event.ordinal, time)
