"""Following the store: it finds the devices whose points may have changed, and reads only those."""

import heapq
import logging
import time
from collections.abc import Iterator
from typing import NamedTuple

import sqlalchemy as sa

from integrations.outputs.points import Point
from server.base import clock
from server.model.device import Device
from server.model.output_filter import OutputFilter
from server.outputs.points.point_list import MAX_DEVICE_POINTS, MAX_POINTS, PointList, fits
from server.outputs.points.values import DeviceValues, Value, values_of
from server.store import Store
from server.store.device_changes import changed_since, present_mark
from server.store.devices import all_device_ids, devices_by_id
from server.store.points import StoredPoint, point_list_of

log = logging.getLogger(__name__)

_BATCH = 200
#: This often, a batch of devices is read in turn. That finds what no row of changes shows: a clock that was
#: set back, or a transaction that began before the output existed.
_SWEEP_EVERY_S = 20


class DevicePoints(NamedTuple):
    """All points of one device."""

    points: list[Point]
    #: See `DeviceValues`.
    route: str | None


class PointFeed:
    """Its first step gives all points. After any error, it must be replaced with a new one."""

    def __init__(self, store: Store, output_filter: OutputFilter, place: str) -> None:
        self._store = store
        self._filter = output_filter
        with store.read() as connection:
            self._mark = present_mark(connection)
            self._list = PointList(point_list_of(connection, output_filter.output, place))
            self._list.changed.update(all_device_ids(connection))
        self._unswept: list[str] = []
        self._swept_at = time.monotonic()
        #: The time at which each device must be read again, and those times as a heap.
        self._expiries: dict[str, int] = {}
        self._heap: list[tuple[int, str]] = []
        #: What is wrong, by the ID of the device.
        self.faults: dict[str, str] = {}

    def step(self) -> Iterator[list[DevicePoints]]:
        """Yield, in batches, the points of the devices that may have changed since the last step."""
        with self._store.read() as connection:
            since, self._mark = self._mark, present_mark(connection)
            due = changed_since(connection, since)
            self._list.refresh(connection)
            due.update(self._sweep(connection), self._list.changed, self._pop_expired())
        self._list.changed.clear()
        device_ids = sorted(due)
        for start in range(0, len(device_ids), _BATCH):
            yield self._read(device_ids[start : start + _BATCH])

    def _sweep(self, connection: sa.Connection) -> list[str]:
        if time.monotonic() - self._swept_at < _SWEEP_EVERY_S:
            return []
        unswept = self._unswept or all_device_ids(connection)
        self._unswept, self._swept_at = unswept[_BATCH:], time.monotonic()
        return unswept[:_BATCH]

    def _pop_expired(self) -> Iterator[str]:
        now = clock.now()
        while self._heap and self._heap[0][0] <= now:
            expiry, device_id = heapq.heappop(self._heap)
            if self._expiries.get(device_id) == expiry:
                del self._expiries[device_id]
                yield device_id

    def _read(self, device_ids: list[str]) -> list[DevicePoints]:
        with self._store.read() as connection:
            stored = devices_by_id(connection, device_ids)
        faults: dict[str, str] = {}
        served: dict[str, DeviceValues] = {}
        for device_id in device_ids:
            if (device := stored.get(device_id)) and self._serves(device):
                try:
                    served[device_id] = values_of(device)
                except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
                    # One device must not stop the others. Its own points become invalid.
                    faults[device_id] = "its readings cannot be read; the service's log has the details"
                    if device_id not in self.faults:
                        log.exception("the readings of %s cannot be read", device_id)
                else:
                    self._expire_at(device_id, served[device_id].expires_at)
        for device_id in self._list.assign(self._store, served):
            faults[device_id] = (
                f"some of its readings have no point, because a device can have only {MAX_DEVICE_POINTS:,}, "
                f"and an output {MAX_POINTS:,}"
            )
        self._list.changed.difference_update(device_ids)
        for device_id in self.faults.keys() & set(device_ids) - faults.keys():
            del self.faults[device_id]
        self.faults.update(faults)
        return [self._points_of(device_id, served.get(device_id)) for device_id in device_ids]

    def _serves(self, device: Device) -> bool:
        return not (device.retired or device.is_multicast) and self._filter.accepts_device(device)

    def _expire_at(self, device_id: str, expiry: int | None) -> None:
        """Plan to read the device again. An earlier plan stays, so that frames do not fill the heap."""
        if expiry is not None and expiry < self._expiries.get(device_id, expiry + 1):
            self._expiries[device_id] = expiry
            heapq.heappush(self._heap, (expiry, device_id))

    def _points_of(self, device_id: str, device: DeviceValues | None) -> DevicePoints:
        device = device or DeviceValues(device_id, {})
        return DevicePoints(
            [_point(point, device) for point in self._list.of_device(device_id)], device.route
        )


def _point(point: StoredPoint, device: DeviceValues) -> Point:
    value = device.values.get(point.name)
    if value is None or not fits(point, value):
        value = Value(point.name, None, None, None, "invalid")
    return Point(
        point.slot,
        point.key,
        point.device_id,
        device.label,
        point.name,
        value.label,
        point.unit,
        value.value,
        value.time,
        value.quality,
    )
