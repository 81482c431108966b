"""When a device counts as silent."""

from server.base import clock
from server.families import family_of
from server.model.device import Device

#: A link already waits for several timeouts before it calls a device stale. This allows for a reconnection.
_WIRED_GRACE = 5 * clock.SECOND
#: After a start or a takeover, a link has this long to reach every device.
_START_GRACE = clock.MINUTE


def allowed_silence(device: Device) -> int:
    """Return how long the device may stay unheard: the operator's setting, or else a default."""
    if configured := int((device.silent_after_s or 0) * clock.SECOND):
        return configured
    return family_of(device).longest_silence(device) if device.link is None else _WIRED_GRACE


def silent_from(device: Device) -> int | None:
    """Return the time from which the device counts as silent.

    Return None if it was never heard or is retired, or if its link says that it answers.
    """
    if device.last_seen is None or device.retired:
        return None
    if device.link is None:
        return device.last_seen + allowed_silence(device)
    if device.stale is None:
        return None
    stale = device.condition_state.setdefault("stale", {"since": clock.now(), "is_our_doing": True})
    grace = _START_GRACE if stale["is_our_doing"] else 0
    return stale["since"] + max(allowed_silence(device), grace)
