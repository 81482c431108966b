"""Builds a polled Modbus meter's history, and commits it as its link would have reported it."""

import struct

from integrations.bridge.host import Introduction, Reading
from server.base import clock
from server.ingest.links.reports import commit_reports

#: The blocks are this many registers apart, so that each needs its own request.
_BLOCK_DISTANCE = 1000
#: The time from one block's reply to the next.
_REPLY_TIME = 20 * clock.MILLISECOND


class PolledMeter:
    """Its points are named `p0`, `p1` and so on.

    They are floats in volts, or else integers without a unit.
    """

    id = "meter-1"

    def __init__(self, store, points=2, blocks=1, unit="V"):
        self.store, self._blocks, self._size = store, blocks, points // blocks
        self._type, self._code = ("float32", "f") if unit else ("uint32", "I")
        self._reports = []
        self.use_unit(unit)

    def use_unit(self, unit):
        self.map = "name,table,address,type,order,unit\n" + "".join(
            f"p{block * self._size + n},input,{block * _BLOCK_DISTANCE + 2 * n},{self._type},ABCD,{unit}\n"
            for block in range(self._blocks)
            for n in range(self._size)
        )
        self._reports.append(Introduction(self.id, "modbus", "modbus-tcp", {"map": self.map}))

    def poll(self, time, values, is_late=False):
        size = self._size
        for block in range(self._blocks):
            request = struct.pack(">HHHBBHH", 1, 0, 6, 1, 4, block * _BLOCK_DISTANCE, 2 * size)
            data = struct.pack(f">{size}{self._code}", *values[block * size : (block + 1) * size])
            reply = struct.pack(">HHHBBB", 1, 0, 3 + len(data), 1, 4, len(data)) + data
            moment = clock.to_datetime(time + block * _REPLY_TIME)
            self._reports.append(Reading(self.id, reply, moment, request, is_late=is_late, period_s=1))
        return self

    def commit(self):
        with self.store.write() as connection:
            commit_reports(connection, "line", self._reports, clock.now())
        self._reports = []
        return self
