"""When a device counts as silent."""

from server.base import clock
from server.families import family_of
from server.model.device import Device

#: A link already waits for several timeouts before it calls a device stale. This allows for a reconnection.
_WIRED_GRACE = 5 * clock.SECOND
#: After a start or a takeover, a link has this long to reach every device.
START_GRACE = clock.MINUTE
#: A wired device's default allowance is short, so twice that would not be a long silence.
_LONG_WIRED_SILENCE = 15 * clock.MINUTE
#: With a longer period than this, one lost frame would exceed the default allowance of a day and an hour.
_LONG_INTERVAL = 12 * clock.HOUR
_KEPT_INTERVALS = 10


def allowed_silence(device: Device) -> int:
    """Return how long the device may stay unheard: the operator's setting, or else a default."""
    if configured := _configured(device):
        return configured
    if device.link:
        return _WIRED_GRACE
    default = family_of(device).longest_silence(device)
    if default < clock.DAY or not (intervals := device.condition_state.get("intervals")):
        return default
    # The longest interval may have been an outage, and the short ones may end at events.
    period = sorted(intervals)[-2] if len(intervals) > 1 else min(intervals[0], clock.DAY)
    return max(default, 2 * period + clock.HOUR)


def long_silence(device: Device) -> int:
    """Return after how much silence it is an alarm that the device's limits are not being checked."""
    return _LONG_WIRED_SILENCE if device.link and not _configured(device) else 2 * allowed_silence(device)


def inherit_allowed_silence(device: Device, by_tag: dict[str, float]) -> None:
    """Copy the shortest `silent_after_s` of its tags to the device."""
    device.condition_state.pop("tag_silent_after_s", None)
    if inherited := [seconds for tag, seconds in by_tag.items() if device.has_tag(tag)]:
        device.condition_state["tag_silent_after_s"] = min(inherited)


def learn_interval(device: Device, interval: int) -> None:
    """Remember the time between two of a radio device's messages, unless they belong to one burst."""
    if interval >= clock.MINUTE:
        intervals = [*device.condition_state.pop("intervals", []), interval][-_KEPT_INTERVALS:]
        if max(intervals) > _LONG_INTERVAL:
            device.condition_state["intervals"] = intervals


def silent_from(device: Device) -> int | None:
    """Return the time from which the device's values are too old, whatever the cause.

    Return None if it was never heard or is retired, or if its link says that it answers.
    """
    if device.last_seen is None or device.retired:
        return None
    if device.link is None:
        return device.last_seen + allowed_silence(device)
    if device.stale is None:
        return None
    stale = device.condition_state.setdefault("stale", {"since": clock.now(), "is_our_doing": True})
    if stale["since"] > clock.now() + clock.MAX_CLOCK_LEAD:
        stale["since"] = clock.now()  # Our clock has been set back since.
    grace = START_GRACE if stale["is_our_doing"] else 0
    return stale["since"] + max(allowed_silence(device), grace)


def _configured(device: Device) -> int:
    return int((device.silent_after_s or device.condition_state.get("tag_silent_after_s", 0)) * clock.SECOND)
