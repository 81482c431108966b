"""Matching a GD-20-W's frames to its downlinks. Only these frames make one `applied` or `rejected`."""

import sqlalchemy as sa

from codec.base import Json
from server.families.gd20w.configuration import Configuration
from server.families.gd20w.thresholds import intended_levels
from server.model.device import Device
from server.model.downlink import CONFIRMED, Downlink, DownlinkState
from server.model.position import Position
from server.store.downlinks import latest_with_transaction_id, list_downlinks, save_downlink

_ADOPTED_ENTRIES = 100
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


def has_settings(status: Json) -> bool:
    """Return whether a status frame holds settings.

    The reply to a failed get holds only the command's name.
    """
    return len(status["reply"] or ()) > 1


def _settle_by_status(connection: sa.Connection, device: Device, status: Json, position: Position) -> None:
    if has_settings(status):
        Configuration(device).note_read_back(status["reply"], position)
    entry = latest_with_transaction_id(connection, device.id, status["transaction_id"], position)
    if entry is None:
        return
    outcome = _OUTCOMES.get(status["status"])
    if outcome is None:
        entry.note(f"the sensor answered with the unknown status 0x{status['status']:02X}")
    elif entry.state in CONFIRMED:
        entry.note(f"a further status came: {outcome[1]}")
    else:
        _confirm(device, entry, *outcome, position)
    entry.reply = status["reply"] if has_settings(status) else entry.reply
    save_downlink(connection, entry)


def _settle_by_config_id(
    connection: sa.Connection, device: Device, config_id: int, position: Position
) -> None:
    """Explain an unexpected config ID by a downlink whose status frame was lost, or record it as drift."""
    configuration = Configuration(device)
    expected = configuration.expected_ids(position)
    if (expected and config_id in expected) or configuration.is_superseded(position):
        return
    entry = latest_with_transaction_id(connection, device.id, config_id, position)
    if entry and _could_be_running(device, entry, is_change=expected is not None):
        _confirm(
            device,
            entry,
            "applied",
            f"its status was lost, but the sensor now runs config ID {config_id}",
            position,
        )
        save_downlink(connection, entry)
    elif expected:
        configuration.note_drift(config_id, position)
    configuration.expect_ids([config_id], position)


def _could_be_running(device: Device, entry: Downlink, is_change: bool) -> bool:
    """Return whether the downlink explains the config ID. `is_change` is false for the first ID we see."""
    if entry.state in CONFIRMED:
        return False
    if not is_change:
        return entry.state == "sent"  # The sensor may have had this ID all along.
    if entry.is_open:
        return True
    was_withheld = entry.state == "cancelled" and not entry.attempts
    return not was_withheld and entry.id > device.configuration.get("last_applied", 0)


def _confirm(device: Device, entry: Downlink, state: DownlinkState, reason: str, position: Position) -> None:
    entry.move(state, reason)
    if state == "applied":
        assert entry.transaction_id is not None
        Configuration(device).note_applied(entry.transaction_id, entry.commands, position)
        _note_meant(device, entry, position)
        device.configuration["last_applied"] = entry.id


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
