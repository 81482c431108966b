"""When a device has been quiet for too long."""

from server.base import clock
from server.model.device import Device
from server.model.findings import Finding, span

SILENT = "silent"


def note_stale(device: Device, trouble: str | None, is_our_doing: bool = False) -> None:
    """Say why a wired device's values are old, or with None that it answers."""
    device.has_unpublished_change |= device.stale != trouble
    known = device.condition_state.pop("stale", None)
    if trouble is not None:
        since = clock.now() if is_our_doing or known is None else known["since"]
        device.condition_state["stale"] = {"since": since, "is_our_doing": is_our_doing}
    device.stale = trouble


def silence_finding(device: Device, deadline: int) -> Finding:
    assert device.last_seen is not None
    if SILENT in device.conditions and device.link:
        message = device.conditions[SILENT]["message"]  # A restart must not hide the first cause.
    elif device.link:
        message = f"the device does not answer: {device.stale}"
    else:
        message = f"nothing heard for more than {span((deadline - device.last_seen) / clock.SECOND)}"
    since = device.condition_state["stale"]["since"] if device.link else device.last_seen
    return Finding(SILENT, "silent", "warning", message, since, evidence=device.last_seen)
