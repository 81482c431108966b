"""Applying a network server's reports to downlinks. Only the device itself can make a downlink `applied`."""

import sqlalchemy as sa

from integrations.network.events import DownlinkReport, Step
from server.model.device import Device
from server.model.downlink import CONFIRMED, IN_FLIGHT, OPEN, Downlink, DownlinkState, EarlyReport
from server.store.downlinks import latest_with_reference, open_downlinks, save_downlink

_MAX_EARLY_REPORTS = 10
#: The state to which each step moves an open downlink.
_STATES: dict[str, DownlinkState] = {
    "queued": "queued",
    "retrying": "queued",
    "sent": "sent",
    "acknowledged": "sent",
    "failed": "failed",
    "expired": "expired",
}
#: For a downlink that awaits no answer: the final state that each step gives, and the states it may replace.
_ENDS: dict[str, DownlinkState] = {"sent": "transmitted", "acknowledged": "acknowledged", "failed": "failed"}
_ENDS_FROM = {
    "sent": (*OPEN, "expired", "cancelled"),
    "acknowledged": (*OPEN, "expired", "cancelled", "failed", "transmitted"),
    "failed": ("transmitted",),
}


def note_report(connection: sa.Connection, device: Device, report: DownlinkReport) -> None:
    """Apply a report to the downlink that it names.

    A report can arrive before the reply that tells us the downlink's reference. It is then kept on each
    downlink that is being handed over, until that reply is there.
    """
    if report.reference and (entry := latest_with_reference(connection, device.id, report.reference)):
        apply_step(entry, report.step, report.detail)
        save_downlink(connection, entry)
        return
    for entry in open_downlinks(connection, device.id):
        if report.reference is None and entry.state in IN_FLIGHT:
            entry.note(f"perhaps about this packet: {report.detail}")
        elif report.reference and entry.early_reports is not None:
            early: EarlyReport = {"reference": report.reference, "step": report.step, "detail": report.detail}
            entry.early_reports = [*entry.early_reports, early][-_MAX_EARLY_REPORTS:]
        else:
            continue
        save_downlink(connection, entry)


def apply_step(entry: Downlink, step: Step, detail: str) -> None:
    """Move the downlink forward by a reported step, or only add the step to its history."""
    # Every step shows that the server had the packet. One that expired in its queue was never transmitted.
    entry.is_handed_over = step != "expired" or entry.state == "sent"
    if not entry.awaits_answer and entry.state in _ENDS_FROM.get(step, ()):
        entry.move(_ENDS[step], detail)
        return
    # Servers post events concurrently, so an earlier step can arrive after a later one.
    is_behind = {"queued": entry.state != "waiting", "sent": entry.state == "sent"}.get(step, False)
    if entry.is_open and step in _STATES and not is_behind:
        entry.move(_STATES[step], detail)
    elif entry.state in CONFIRMED and step in ("queued", "sent", "acknowledged"):
        entry.note_before_answer(_STATES[step], detail)
    else:
        entry.note(detail)


def note_join(connection: sa.Connection, device: Device) -> None:
    """Mark the downlinks in flight, because a server may flush a device's queue when it joins."""
    for entry in open_downlinks(connection, device.id):
        if entry.state in IN_FLIGHT:
            entry.move(
                entry.state, "the device joined again, which may have flushed the queue; resend or cancel"
            )
            entry.may_be_flushed = True
            save_downlink(connection, entry)
