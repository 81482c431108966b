"""What stands in for the line to the wired devices, and for the output's receiver."""

from integrations.bridge.host import Introduction, Link, Presence, Reading
from integrations.outputs.destination import DONE, Destination, Verdict
from tests.simulation import wire
from tests.simulation.faults import OUTPUT_FAULTS
from tests.simulation.scenario import IDS, moment

_INTRODUCTIONS = {
    "meter": Introduction(IDS["meter"], "modbus", "modbus-tcp", {"map": wire.METER_MAP}),
    "tower": Introduction(IDS["tower"], "wdpro", "wdpro"),
}


class WiredLink(Link):
    """Reports as the bridge does: first a reading, and then any change of the device's presence."""

    name = "line"
    command_lifetime_s = 30

    def __init__(self, devices):
        self.host = None
        self._devices = [device for device in devices if device in _INTRODUCTIONS]
        self._troubles = {}

    def start(self, host, progress):
        self.host, self._troubles = host, {}
        for device in self._devices:
            host.report(_INTRODUCTIONS[device])

    def stop(self):
        self.host = None

    def poll(self, frame, now):
        """Report the meter's reply, or that there was none."""
        if frame.has_reading:
            payload = wire.payload(frame, 0)
            self.host.report(Reading(IDS["meter"], payload, moment(now), wire.METER_REQUEST))
        self.note_presence("meter", now, None if frame.has_reading else "no reply")

    def notify(self, frame, counter, is_late):
        """Report a tower's notification, which has the receiver's time and number."""
        payload = wire.payload(frame, counter)
        self.host.report(Reading(IDS["tower"], payload, moment(frame.time), counter=counter, is_late=is_late))

    def note_presence(self, device, now, trouble=None):
        """Report the device's presence if it has changed, and return whether it has."""
        if has_changed := self._troubles.get(device, "unknown") != trouble:
            self._troubles[device] = trouble
            self.host.report(Presence(IDS[device], moment(now), trouble))
        return has_changed

    def status(self):
        return {"url": "simulated", "state": "connected", "counts": {}, "last_error": None}

    def commands(self, device, parent):
        return {}

    def plan(self, device, parent, command):
        raise AssertionError("no scenario has commands")

    def submit(self, order):
        raise AssertionError("no scenario has commands")


class RecordingOutput(Destination):
    def __init__(self, received, has_fault):
        self._received = received
        self._has_fault = has_fault

    def deliver(self, items):
        fault = self._has_fault(OUTPUT_FAULTS)
        for item in items:
            if fault in (None, "output_reply_lost"):
                self._received.append(item.event)
            if fault:
                yield item, Verdict("failed" if fault == "output_error" else "outage", fault)
                return
            yield item, DONE

    def status(self):
        return {"url": "simulated"}
