"""The condition of a device that has sent nothing for too long."""

from server.base import clock
from server.model.device import Device
from server.model.findings import Finding, span

SILENT = "silent"


def note_stale(device: Device, reason: str | None, is_our_doing: bool = False) -> None:
    """Record why a wired device's values are old. A reason of None means that it answers again.

    `is_our_doing` means that the cause is the start or stop of its link, and not the device.
    """
    if device.stale != reason:
        device.has_unpublished_change = True
    earlier = device.condition_state.pop("stale", None)
    if reason is not None:
        since = clock.now() if is_our_doing or earlier is None else earlier["since"]
        device.condition_state["stale"] = {"since": since, "is_our_doing": is_our_doing}
    device.stale = reason


def silence_finding(device: Device, deadline: int) -> Finding:
    """Return the finding for a device that counts as silent from `deadline` on."""
    assert device.last_seen is not None
    if SILENT in device.conditions and device.link:
        message = device.conditions[SILENT]["message"]  # A restart must not hide the first cause.
    elif device.link:
        message = f"the device does not answer: {device.stale}"
    else:
        message = f"nothing heard for more than {span((deadline - device.last_seen) / clock.SECOND)}"
    since = device.condition_state["stale"]["since"] if device.link else device.last_seen
    return Finding(SILENT, "silent", "warning", message, since, evidence=device.last_seen)
