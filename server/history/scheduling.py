"""Deciding when a device's new frames are due to be summarised."""

import zlib

from server.base import clock
from server.model.device import Device
from server.model.event import Event

#: This many events are summarised in one step.
BATCH = 1000
#: Wired devices are summarised sooner, because each page that shows one computes the missing states again.
_WIRED_DELAY = 10 * clock.MINUTE


def schedule_summary(device: Device, event: Event) -> None:
    """Set when the device is next summarised, so that a day's frames are summarised together.

    Call it with the device locked, before the device is updated from the new event.
    """
    # Each device's day begins at a different time. Otherwise the whole fleet would be due at midnight.
    offset = zlib.crc32(device.id.encode()) * 20
    is_new_day = (event.time + offset) // clock.DAY > (device.newest_frame + offset) // clock.DAY
    if is_new_day or event.ordinal % BATCH == 0:
        device.summary_at = 0
    elif device.summary_at is None:
        device.summary_at = next_summary_time(device)


def next_summary_time(device: Device) -> int:
    """Return the latest time by which a frame that arrives now is to be summarised."""
    return clock.now() + (_WIRED_DELAY if device.link else clock.DAY)
