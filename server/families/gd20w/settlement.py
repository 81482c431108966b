"""Matching a GD-20-W's frames to its downlinks. Only these frames make one `applied` or `rejected`.

A frame names its downlink by a transaction ID, but other senders use the same 31 IDs. So a frame answers only
a downlink that was sent, and only if it fits that downlink's commands.
"""

import sqlalchemy as sa

from codec.base import Json
from server.families.gd20w.configuration import Configuration
from server.families.gd20w.thresholds import intended_levels
from server.model.device import Device
from server.model.downlink import CONFIRMED, Downlink, DownlinkState
from server.model.position import Position
from server.store.downlinks import latest_with_transaction_id, list_downlinks, save_downlink
from server.store.events import latest_events

_ADOPTED_ENTRIES = 100
#: How many of the latest frames are searched for an answer that came before its downlink was marked as sent.
_EARLIER_FRAMES = 100
#: How many downlinks are searched for one that was sent, if a newer one with its transaction ID was not.
_EARLIER_ENTRIES = 100
_STATUS_LOST = "its status was lost, but the sensor now runs config ID {}"
_OUTCOMES: dict[object, tuple[DownlinkState, str]] = {
    "applied": ("applied", "the sensor applied it"),
    "command_succeeded": ("applied", "the sensor carried it out"),
    "rejected": ("rejected", "the sensor rejected it: at least one parameter is incorrect"),
    "discarded": ("rejected", "the sensor discarded it: it did not receive all packets"),
    "command_failed": ("rejected", "the sensor reports that the command failed"),
}


def settle(connection: sa.Connection, device: Device, data: Json, position: Position) -> None:
    """Close the downlink that a new frame answers. The device's state does not include the frame yet."""
    if data["type"] == "config_status":
        _settle_by_status(connection, device, data, position)
    else:
        _settle_by_config_id(connection, device, data["config_id"], position)


def settle_afterwards(connection: sa.Connection, device: Device, entry: Downlink) -> None:
    """Close the downlink by a stored status frame, or by the drift that it seemed to be.

    The caller saves it.
    """
    assert entry.transaction_id is not None
    requested_at = Position.at(entry.after_time, entry.after_ordinal)
    for event in reversed(latest_events(connection, device.id, _EARLIER_FRAMES)):
        is_status = event.type == "config_status" and event.is_live and event.position.key > requested_at.key
        if is_status and event.data and _answers(event.data, entry):
            _apply_status(device, entry, event.data, event.position)
    if entry.state == "rejected" or _is_get(entry):
        return  # It has changed nothing, so it explains no drift.
    drift_at = Configuration(device).explain_drift(entry.transaction_id, requested_at)
    if drift_at and entry.state not in CONFIRMED:
        _confirm(device, entry, "applied", _STATUS_LOST.format(entry.transaction_id), drift_at)


def has_settings(status: Json) -> bool:
    """Return whether a status frame holds settings.

    The reply to a failed get holds only the command's name.
    """
    return len(status["reply"] or ()) > 1


def _settle_by_status(connection: sa.Connection, device: Device, status: Json, position: Position) -> None:
    if has_settings(status):
        Configuration(device).note_read_back(status["reply"], position)
    entry = _named_entry(connection, device, status["transaction_id"], position)
    if entry is None:
        _note_other_senders_command(Configuration(device), status, position)
        return
    if cause := _why_not_its_answer(device, entry, status, position):
        _note_other_senders_command(Configuration(device), status, position)
        if entry.state not in CONFIRMED:
            entry.note(f"the sensor answered a packet with the same transaction ID, but {cause}")
    else:
        _apply_status(device, entry, status, position)
    save_downlink(connection, entry)


def _named_entry(
    connection: sa.Connection, device: Device, transaction_id: int, position: Position
) -> Downlink | None:
    """Return the newest downlink with this ID, or if that was not sent, an earlier one that is under way.

    Every factory reset has the same ID.
    """
    entry = latest_with_transaction_id(connection, device.id, transaction_id, position)
    if entry is None or entry.may_have_been_sent:
        return entry
    earlier = list_downlinks(connection, device.id, entry.id, _EARLIER_ENTRIES, newest_first=True)
    same_id = (other for other in earlier if other.transaction_id == transaction_id)
    return next((other for other in same_id if _may_be_under_way(device, other)), entry)


def _may_be_under_way(device: Device, entry: Downlink) -> bool:
    """Return whether the packet was sent and can still reach the sensor. A server's queue keeps the order."""
    is_overtaken = not entry.is_open and entry.id < device.configuration.get("last_applied", 0)
    return entry.may_have_been_sent and entry.state not in CONFIRMED and not is_overtaken


def _why_not_its_answer(device: Device, entry: Downlink, status: Json, position: Position) -> str | None:
    if not entry.may_have_been_sent:
        return "this one was not sent"
    if not _answers(status, entry):
        return "that answer is to another command"
    is_late = Configuration(device).is_superseded(position)
    if entry.state in CONFIRMED or is_late or _may_be_under_way(device, entry):
        return None
    return "it had already applied a later one than this"


def _answers(status: Json, entry: Downlink) -> bool:
    """Return whether the status frame fits the downlink. Only the answer to a get names its command."""
    if status["transaction_id"] != entry.transaction_id:
        return False
    command, reply = entry.commands[0], status["reply"]
    if reply:
        return all(reply[key] == command.get(key) for key in ("command", "channel") if key in reply)
    return not (_is_get(entry) and _is_success(status))


def _is_get(entry: Downlink) -> bool:
    return bool(entry.commands[0]["command"].startswith("get_"))


def _is_success(status: Json) -> bool:
    return status["status"] in ("applied", "command_succeeded")


def _note_other_senders_command(configuration: Configuration, status: Json, position: Position) -> None:
    """Record what a status frame says about a command that was not sent from here."""
    if not _is_success(status) or configuration.is_superseded(position):
        return
    if status["reply"]:
        configuration.allow_id(status["transaction_id"], position)
    else:
        configuration.note_drift(status["transaction_id"], position)
        configuration.expect_ids([status["transaction_id"]], position)


def _apply_status(device: Device, entry: Downlink, status: Json, position: Position) -> None:
    outcome = _OUTCOMES.get(status["status"])
    if outcome is None:
        entry.note(f"the sensor answered with the unknown status 0x{status['status']:02X}")
    elif entry.state in CONFIRMED:
        entry.note(f"a further status came: {outcome[1]}")
    else:
        _confirm(device, entry, *outcome, position)
    entry.reply = status["reply"] if has_settings(status) else entry.reply


def _settle_by_config_id(
    connection: sa.Connection, device: Device, config_id: int, position: Position
) -> None:
    """Explain an unexpected config ID by a downlink whose status frame was lost, or record it as drift."""
    configuration = Configuration(device)
    expected = configuration.expected_ids(position)
    if (expected and config_id in expected) or configuration.is_superseded(position):
        return
    entry = _named_entry(connection, device, config_id, position)
    if entry and _could_be_running(device, entry, is_change=expected is not None):
        _confirm(device, entry, "applied", _STATUS_LOST.format(config_id), position)
        save_downlink(connection, entry)
    elif expected:
        configuration.note_drift(config_id, position)
    configuration.expect_ids([config_id], position)


def _could_be_running(device: Device, entry: Downlink, is_change: bool) -> bool:
    """Return whether the downlink explains the config ID. `is_change` is false for the first ID we see."""
    if not is_change:
        return entry.state == "sent"  # The sensor may have had this ID all along.
    return _may_be_under_way(device, entry)


def _confirm(device: Device, entry: Downlink, state: DownlinkState, reason: str, position: Position) -> None:
    entry.move(state, reason)
    if state == "applied":
        assert entry.transaction_id is not None
        Configuration(device).note_applied(entry.transaction_id, entry.commands, position)
        _note_meant(device, entry, position)
        device.configuration["last_applied"] = max(entry.id, device.configuration.get("last_applied", 0))


def _note_meant(device: Device, entry: Downlink, position: Position) -> None:
    for asked, built in zip(entry.asked, entry.commands, strict=True):
        if built["command"] == "set_process_alarms":
            Configuration(device).note_intended_levels(
                built["channel"], intended_levels(asked, built), position
            )


def adopt_applied(connection: sa.Connection, device: Device) -> None:
    """Work out from old downlinks what release 0.1.0 did not store: intended levels and ended alarms."""
    if "last_applied" not in device.configuration:
        return
    configuration = Configuration(device)
    for entry in reversed(list_downlinks(connection, device.id, 0, _ADOPTED_ENTRIES, newest_first=True)):
        if entry.state != "applied":
            continue
        # Only the time of the request is known. Using it means that no later alarm is ended by mistake.
        asked_at = Position.at(entry.after_time, entry.after_ordinal + 1)
        _note_meant(device, entry, asked_at)
        configuration.note_endings(entry.commands, asked_at)
