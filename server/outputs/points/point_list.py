"""One output's list of points: a copy of the stored one, and the assignment of new slots."""

from collections.abc import Iterator, Mapping

import sqlalchemy as sa

from server.outputs.points.values import DeviceValues, Value
from server.store import Store
from server.store.points import (
    StoredPoint,
    first_free_slot,
    lock_points,
    newest_revision,
    read_points,
    save_points,
)

#: No slot is ever freed, so a device whose names keep changing must not be able to take them all.
MAX_DEVICE_POINTS = 1000
MAX_POINTS = 250_000


def fits(point: StoredPoint, value: Value) -> bool:
    """Return whether the point may show the value. Its clients would misread a number in another unit."""
    return value.value is None or point.unit in (None, value.unit)


class PointList:
    def __init__(self, name: str) -> None:
        self._name = name
        self._revision = 0
        self._by_slot: dict[int, StoredPoint] = {}
        self._by_device: dict[str, dict[int, StoredPoint]] = {}
        self._keys: set[str] = set()
        #: The devices whose points have changed. The user of the list removes them.
        self.changed: set[str] = set()

    def of_device(self, device_id: str) -> list[StoredPoint]:
        return list(self._by_device.get(device_id, {}).values())

    def refresh(self, connection: sa.Connection) -> None:
        """Read what has changed in the stored list."""
        if (revision := newest_revision(connection)) == self._revision:
            return
        for point in read_points(connection, self._name, self._revision):
            if before := self._by_slot.get(point.slot):
                del self._by_device[before.device_id][point.slot]
            self._by_slot[point.slot] = self._by_device.setdefault(point.device_id, {})[point.slot] = point
            self._keys.add(point.key)
            self.changed.add(point.device_id)
        self._revision = revision

    def assign(self, store: Store, devices: Mapping[str, DeviceValues]) -> set[str]:
        """Give each value of these devices a point, and return the devices for which there is no room."""
        unsettled = {key: device for key, device in devices.items() if self._needs_change(key, device)}
        if unsettled:
            with store.write() as connection:
                lock_points(connection)
                self.refresh(connection)  # Another replica may have been quicker.
                new = self._new_points(unsettled, first_free_slot(connection, self._name))
                changed = [point for item in unsettled.items() for point in self._with_first_units(*item)]
                save_points(connection, self._name, new, changed)
            with store.read() as connection:
                self.refresh(connection)
        return {key for key, device in devices.items() if self._room(key) <= 0 and self._missing(key, device)}

    def _needs_change(self, device_id: str, device: DeviceValues) -> bool:
        can_add = self._room(device_id) > 0 and self._missing(device_id, device)
        return bool(can_add) or any(self._with_first_units(device_id, device))

    def _room(self, device_id: str) -> int:
        own = len(self._by_device.get(device_id, ()))
        return min(MAX_DEVICE_POINTS - own, MAX_POINTS - len(self._by_slot))

    def _missing(self, device_id: str, device: DeviceValues) -> list[str]:
        """Return the names of the values that no point shows."""
        values = device.values
        shown = {
            point.name
            for point in self.of_device(device_id)
            if point.name in values and fits(point, values[point.name])
        }
        return [name for name in values if name not in shown]

    def _with_first_units(self, device_id: str, device: DeviceValues) -> Iterator[StoredPoint]:
        """Yield the points whose unit has just become known, with that unit."""
        for point in self.of_device(device_id):
            if point.unit is None and (value := device.values.get(point.name)) and _proven_unit(value):
                yield point._replace(unit=value.unit)

    def _new_points(self, devices: Mapping[str, DeviceValues], first_slot: int) -> list[StoredPoint]:
        new: list[StoredPoint] = []
        keys: set[str] = set()
        for device_id, device in devices.items():
            for name in self._missing(device_id, device)[: max(self._room(device_id), 0)]:
                slot, key = first_slot + len(new), f"{device_id}/{name}"
                while key in self._keys or key in keys:
                    key += f"#{slot}"
                keys.add(key)
                new.append(StoredPoint(slot, key, device_id, name, _proven_unit(device.values[name])))
        return new[: max(MAX_POINTS - len(self._by_slot), 0)]


def _proven_unit(value: Value) -> str | None:
    """Return the unit, if there is a value in it. Until a range is known, its unit may still change."""
    return None if value.value is None else value.unit
