"""Keeping liquefaction from raising a leak condition.

Gas that condenses lowers the density, but is not lost.
"""

from collections.abc import Sequence

from server.base import clock
from server.families import family_of
from server.gas.drop_detector import DropDetector
from server.gas.work import LIQUEFACTION_LAG_DAYS
from server.model.condition_state import LEAK_DROP, DropState
from server.model.device import Device
from server.model.findings import Finding

_LAG = LIQUEFACTION_LAG_DAYS * clock.DAY


def note_liquefaction(device: Device, detector: DropDetector, alarms: Sequence[Finding]) -> None:
    """While the sensor reports liquefaction, note the time, and take back a drop that came with it."""
    key = family_of(device).liquefaction_alarm
    alarm = next((alarm for alarm in alarms if alarm.key == key), None)
    cleared = device.condition_state.get("dismissed", {})
    if alarm is None or (alarm.key in cleared and cleared[alarm.key] == alarm.evidence):
        return
    device.condition_state["gas"]["liquefied_at"] = device.newest_frame
    began = (alarm.since or device.newest_frame) - _LAG
    if detector.dropped_at is None or detector.dropped_at * clock.DAY >= began:
        detector.forget_fall()
        if (trend := device.condition_state.get("trend")) and trend["key"] == LEAK_DROP:
            trend["is_questioned"] = True


def is_after_liquefaction(state: DropState, time: int) -> bool:
    """Return whether any gas that was liquid has evaporated by this time."""
    return time > state.get("liquefied_at", 0) + _LAG
