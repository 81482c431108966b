"""Builds a signal tower's history, and commits it as its link would have reported it."""

from dataclasses import replace
from datetime import UTC, datetime

import codec
from codec.wdpro.tower import UNITS
from integrations.bridge.host import ClockCorrection, Introduction, Presence, Reading
from server.base import clock
from server.ingest.links.reports import commit_reports

TOWER = "00255cfffebabddc"
_HARDWARE = {"base_unit": {"model": "WDB-D80S-PRO", "major_version": 1}}


class Tower:
    def __init__(self, store, address=TOWER, **tags):
        self.store, self.id, self._number, self._reports = store, address, 0, []
        self._reports.append(Introduction(address, "wdpro", "wdpro", {}, parent="receiver", tags=tags))

    def shows(self, time, **lamps):
        self._number += 1
        status = {
            "connection": "connected",
            "tower": dict.fromkeys(UNITS, "off") | lamps,
            "inputs": [False] * 8,
        }
        return self._notify(
            time, "status", status | {"sequence": self._number, "serial": {"sequence": 0, "hex": ""}}
        )

    def counts(self, time, count):
        return self._notify(time, "counter", {"counter": count})

    def stops_answering(self, time, trouble="no reply"):
        self._reports.append(Presence(self.id, datetime.fromisoformat(time), trouble))
        return self

    def answers(self, time):
        return self.stops_answering(time, None)

    def provisionally(self):
        """Mark the time of the last frame as provisional."""
        self._reports[-1] = replace(self._reports[-1], provisional_time=self._reports[-1].time)
        return self

    def corrects(self, step_s):
        self._reports.append(ClockCorrection(self.id, datetime.fromtimestamp(0, UTC), step_s))
        return self

    def commit(self):
        with self.store.write() as connection:
            commit_reports(connection, "hall", self._reports, clock.now())
        self._reports = []
        return self

    def _notify(self, time, what, body):
        moment = datetime.fromisoformat(time)
        head = {"type": "notification", "command": f"{what}_changed", "ieee_address": self.id}
        frame = codec.encode(
            "wdpro", head | {"time_raw": int(moment.timestamp())} | _HARDWARE | body, direction="uplink"
        )
        self._reports.append(Reading(self.id, frame, moment, counter=body.get("sequence")))
        return self
