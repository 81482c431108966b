"""When a device has been quiet for too long."""

from server.base import clock
from server.devices.device import Device
from server.devices.findings import Finding, span
from server.families import family_of

SILENT = "silent"
#: A link needs several timeouts to call a device stale. This only spares a quick reconnection.
_WIRED_GRACE = 5 * clock.SECOND
#: After a start or a takeover, a link has this long to reach every device.
_START_GRACE = clock.MINUTE


def note_stale(device: Device, trouble: str | None, is_our_doing: bool = False) -> None:
    """Say why a wired device's values are old, or with None that it answers."""
    device.has_news |= device.stale != trouble
    known = device.watch.pop("stale", None)
    if trouble is not None:
        since = clock.now() if is_our_doing or known is None else known["since"]
        device.watch["stale"] = {"since": since, "is_our_doing": is_our_doing}
    device.stale = trouble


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
    stale = device.watch.setdefault("stale", {"since": clock.now(), "is_our_doing": True})
    return int(stale["since"]) + max(allowed_silence(device), _START_GRACE * bool(stale["is_our_doing"]))


def silence_finding(device: Device, deadline: int) -> Finding:
    assert device.last_seen is not None
    if SILENT in device.conditions and device.link:
        message = device.conditions[SILENT]["message"]  # A restart must not hide the first cause.
    elif device.link:
        message = f"the device does not answer: {device.stale}"
    else:
        message = f"nothing heard for more than {span((deadline - device.last_seen) / clock.SECOND)}"
    since = device.watch["stale"]["since"] if device.link else device.last_seen
    return Finding(SILENT, "silent", "warning", message, since, evidence=device.last_seen)
