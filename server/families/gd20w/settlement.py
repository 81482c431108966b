"""Only the sensor's own frames make an entry `applied` or `rejected`."""

import sqlalchemy as sa

from codec.base import Json
from server.devices.device import Device
from server.events.position import Position
from server.families.gd20w.configuration import Configuration
from server.ledger.entries import CONFIRMED, Entry, State, latest_entry, save_entry
from server.store.tables import downlinks

_OUTCOMES: dict[object, tuple[State, str]] = {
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


def _take_status(connection: sa.Connection, device: Device, status: Json, position: Position) -> None:
    if status["reply"]:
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
    entry.reply = status["reply"] or entry.reply
    save_entry(connection, entry)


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
        save_entry(connection, entry)
    elif expected:
        configuration.note_drift(config_id, position)
    configuration.expect_ids([config_id], position)


def _answered_entry(
    connection: sa.Connection, device: Device, transaction_id: int, position: Position
) -> Entry | None:
    """The newest entry with this ID from before the frame. A closed one may still have got through."""
    made_before = sa.tuple_(downlinks.c.after_time, downlinks.c.after_ordinal) < tuple(position)
    return latest_entry(connection, device.id, downlinks.c.transaction_id == transaction_id, made_before)


def _could_be_running(device: Device, entry: Entry, is_change: bool) -> bool:
    if entry.state in CONFIRMED:
        return False
    if not is_change:
        return entry.state == "sent"  # The sensor may have had this ID all along.
    if entry.is_open:
        return True
    was_withheld = entry.state == "cancelled" and not entry.attempts
    return not was_withheld and entry.id > device.configuration.get("last_applied", 0)


def _confirm(device: Device, entry: Entry, state: State, reason: str, position: Position) -> None:
    entry.move(state, reason)
    if state == "applied":
        assert entry.transaction_id is not None
        Configuration(device).note_applied(entry.transaction_id, entry.commands, position)
        device.configuration["last_applied"] = entry.id
