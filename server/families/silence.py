"""When a device counts as silent."""

from server.base import clock
from server.families import family_of
from server.model.device import Device

#: A link needs several timeouts to call a device stale. This only spares a quick reconnection.
_WIRED_GRACE = 5 * clock.SECOND
#: After a start or a takeover, a link has this long to reach every device.
_START_GRACE = clock.MINUTE


def allowed_silence(device: Device) -> int:
    if chosen := int((device.silent_after_s or 0) * clock.SECOND):
        return chosen
    return family_of(device).longest_silence(device) if device.link is None else _WIRED_GRACE


def silent_from(device: Device) -> int | None:
    """None for a device that was never heard, or whose link says that it answers."""
    if device.last_seen is None or device.retired:
        return None
    if device.link is None:
        return device.last_seen + allowed_silence(device)
    if device.stale is None:
        return None
    stale = device.condition_state.setdefault("stale", {"since": clock.now(), "is_our_doing": True})
    return int(stale["since"]) + max(allowed_silence(device), _START_GRACE * bool(stale["is_our_doing"]))
