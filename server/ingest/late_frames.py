"""Counting a device's late frames, so that a wrong guess about their order cannot freeze its state."""

from server.base import clock
from server.model.device import Device, LateRun
from server.model.event import Event
from server.model.sessions import SEVERAL_LATE

#: Frames that arrive over this time, all with the same delay, are not a backlog: that would arrive at once.
_LIVE_PERIOD = 10 * clock.MINUTE
_SAME_DELAY = clock.MINUTE


def count_late_frame(device: Device, event: Event) -> bool:
    """Count a live frame that seems late, and return whether the run shows that its frames are new after all.

    That is so if several are dated after the newest frame. It is also so if they keep arriving at the pace at
    which they are dated, which is how new frames look when the network's clock has been set back. A frame
    without a time of its own always seems to be dated later, so only its pace counts.
    """
    delay = event.received_at - event.time
    run = device.sequence.get("late") or LateRun(count=0, dated_later=0, since=event.received_at, delay=delay)
    device.sequence["late"] = run
    run["count"] += 1
    run["dated_later"] += event.has_own_time and event.time > device.newest_frame
    if abs(delay - run["delay"]) > _SAME_DELAY:
        run["since"], run["delay"] = event.received_at, delay
    keeps_pace = run["count"] >= SEVERAL_LATE and event.received_at - run["since"] >= _LIVE_PERIOD
    return run["dated_later"] >= SEVERAL_LATE or keeps_pace


def end_late_run(device: Device) -> None:
    device.sequence.pop("late", None)
