"""Only the sensor's own frames make an entry `applied` or `rejected`."""

import sqlalchemy as sa

from codec.base import Json
from server.families.gd20w.configuration import Configuration
from server.families.gd20w.thresholds import levels_meant
from server.model.device import Device
from server.model.downlink import CONFIRMED, Downlink, DownlinkState
from server.model.position import Position
from server.store.downlinks import latest_downlink, list_downlinks, save_downlink
from server.store.tables import downlinks

_ADOPTED_ENTRIES = 100
_OUTCOMES: dict[object, tuple[DownlinkState, str]] = {
    "applied": ("applied", "the sensor applied it"),
    "command_succeeded": ("applied", "the sensor carried it out"),
    "rejected": ("rejected", "the sensor rejected it: at least one parameter is incorrect"),
    "discarded": ("rejected", "the sensor discarded it: it did not receive all packets"),
    "command_failed": ("rejected", "the sensor reports that the command failed"),
}


def settle(connection: sa.Connection, device: Device, data: Json, position: Position) -> None:
    """Take a new frame, before the device's state has learned from it."""
    if data["type"] == "config_status":
        _take_status(connection, device, data, position)
    else:
        _take_config_id(connection, device, data["config_id"], position)


def has_settings(status: Json) -> bool:
    """A failed get names its command, and returns nothing more."""
    return len(status["reply"] or ()) > 1


def _take_status(connection: sa.Connection, device: Device, status: Json, position: Position) -> None:
    if has_settings(status):
        Configuration(device).note_read_back(status["reply"], position)
    entry = _answered_entry(connection, device, status["transaction_id"], position)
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


def _take_config_id(connection: sa.Connection, device: Device, config_id: int, position: Position) -> None:
    configuration = Configuration(device)
    expected = configuration.expected_ids(position)
    if (expected and config_id in expected) or configuration.is_superseded(position):
        return
    entry = _answered_entry(connection, device, config_id, position)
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


def _answered_entry(
    connection: sa.Connection, device: Device, transaction_id: int, position: Position
) -> Downlink | None:
    """The newest entry with this ID from before the frame. A closed one may still have got through."""
    made_before = sa.tuple_(downlinks.c.after_time, downlinks.c.after_ordinal) < position.key
    return latest_downlink(connection, device.id, downlinks.c.transaction_id == transaction_id, made_before)


def _could_be_running(device: Device, entry: Downlink, is_change: bool) -> bool:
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
            Configuration(device).note_meant(built["channel"], levels_meant(asked, built), position)


def adopt_applied(connection: sa.Connection, device: Device) -> None:
    """An earlier release kept neither what a level was meant to be, nor that a command had ended alarms."""
    if "last_applied" not in device.configuration:
        return
    configuration = Configuration(device)
    for entry in reversed(list_downlinks(connection, device.id, 0, _ADOPTED_ENTRIES, newest_first=True)):
        if entry.state != "applied":
            continue
        # It was applied some time after this, so no alarm is ended that may have come later.
        asked_at = Position.at(entry.after_time, entry.after_ordinal + 1)
        _note_meant(device, entry, asked_at)
        configuration.note_endings(entry.commands, asked_at)
