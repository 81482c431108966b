"""What a compartment's latest records mean for its leak conditions.

A device keeps a copy of them, so that a frame needs no query.
"""

import sqlalchemy as sa

from server.base import clock
from server.gas.mass_balance import decommissioned_at
from server.gas.work import MAX_CALIBRATION, TOLERANCE_DAYS
from server.model.device import Device
from server.model.gas_record import GasRecord
from server.store.gas_records import gas_records_of
from server.store.histories import outdate_trend

_MAX_COPIED_RECORDS = 20
_TOLERANCE = TOLERANCE_DAYS * clock.DAY
#: A recovery explains a drop of up to this multiple of its mass. A compartment that is repaired is often far
#: from full, so the share that is taken out can be much larger than the share of its filling.
_RECOVERY_FACTOR = 2


def note_changed_records(connection: sa.Connection, device: Device) -> None:
    """Renew the locked device's copy of its records, and have its trend computed again."""
    known = {tuple(record) for record in device.condition_state.get("gas_records", [])}
    records = [(record.time, record.kind, record.kg) for record in gas_records_of(connection, device.id)]
    device.condition_state["gas_records"] = records[-_MAX_COPIED_RECORDS:]
    new_kinds = {kind for time, kind, kg in records if (time, kind, kg) not in known}
    trend = device.condition_state.get("trend")
    # Any work except a refill may explain a fall.
    if trend and new_kinds - {"refill"}:
        trend["is_questioned"] = True
    outdate_trend(connection, device)


def decommissioning_time(device: Device) -> int | None:
    """Return when the compartment was decommissioned, unless a refill has been recorded after that."""
    return decommissioned_at(_records(device))


def is_refilled_since(device: Device, time: int) -> bool:
    return any(record.kind == "refill" and record.time > time for record in _records(device))


def is_explained(device: Device, lost: float, since: int, detected: int, refilled: int) -> bool:
    """Return whether the records explain a drop of `lost` percent.

    It began after `since`, and was detected at `detected`. Records from before `refilled` are about earlier
    drops.
    """
    gas_kg = device.compartment.get("gas_kg")
    explained = 0.0
    for record in _records(device):
        if record.time < max(since - _TOLERANCE, refilled):
            continue
        # That work was over before the drop began. The margin is for a record that has only a date.
        if record.kind == "refill" and record.time < since - clock.DAY:
            explained = 0
        elif record.kind == "recovery" and gas_kg:
            explained += _RECOVERY_FACTOR * 100 * (record.kg or 0) / gas_kg
        elif record.time <= detected + _TOLERANCE:
            explained += {"recovery": 100, "calibration": MAX_CALIBRATION}.get(record.kind, 0)
    return explained > 0 and lost <= explained


def _records(device: Device) -> list[GasRecord]:
    return [GasRecord(0, device.id, *fields) for fields in device.condition_state.get("gas_records", ())]
