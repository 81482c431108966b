"""Adding, correcting and deleting the records of work on a compartment.

The caller holds the device's lock.
"""

from typing import Annotated, Self

import sqlalchemy as sa
from pydantic import Field, model_validator

from codec.base import Json
from codec.validation import Strict
from server.base import clock
from server.base.clock import MAX_CLOCK_LEAD
from server.base.errors import Conflict, Invalid, NotFound
from server.base.times import Time
from server.families import family_of
from server.gas.recent_records import note_changed_records
from server.model.device import Device
from server.model.gas_record import GasRecord, GasRecordKind
from server.store import audit
from server.store.gas_records import delete_gas_record, gas_records_of, insert_gas_record, update_gas_record

_MAX_KG = 100_000
_Note = Annotated[str, Field(max_length=2000)]


class NewRecord(Strict):
    time: Time | None = None
    kind: GasRecordKind
    kg: Annotated[float, Field(ge=0, le=_MAX_KG)] | None = None
    note: _Note | None = None

    @model_validator(mode="after")
    def _check_mass(self) -> Self:
        if self.kind == "calibration" and self.kg is not None:
            raise ValueError("kg: a calibration moves no gas, so it has no mass")
        if self.kind in ("refill", "recovery") and not self.kg:
            raise ValueError(f"kg: a {self.kind} needs a mass above 0")
        return self


class NewRefill(Strict):
    time: Time | None = None
    kg: Annotated[float, Field(gt=0, le=_MAX_KG)]
    note: _Note | None = None


def add_record(connection: sa.Connection, device: Device, new: NewRecord | NewRefill, by: str) -> GasRecord:
    """Store a record. One with the same time, kind and mass is returned instead, as after a double click."""
    if not family_of(device).densities:
        raise Conflict(f"device {device.id} measures no gas density")
    kind = new.kind if isinstance(new, NewRecord) else "refill"
    record = GasRecord(0, device.id, _checked_time(new.time, clock.now()), kind, new.kg, new.note or None, by)
    if duplicate := _find_duplicate(connection, record):
        return duplicate
    record = insert_gas_record(connection, record)
    _note_change(connection, device, by, f"{kind}.add", _audit_details(record))
    return record


def correct_record(
    connection: sa.Connection, device: Device, record_id: int, new: NewRecord, by: str
) -> GasRecord:
    """Replace a record. It keeps its time if `new` has none."""
    old = _find_record(connection, device, record_id, None)
    time = _checked_time(new.time, old.time)
    record = GasRecord(old.id, device.id, time, new.kind, new.kg, new.note or None, by)
    if duplicate := _find_duplicate(connection, record):
        raise Conflict(f"record {duplicate.id} already has this time, kind and mass")
    update_gas_record(connection, record)
    details = _audit_details(record) | {"before": _audit_details(old) | {"kind": old.kind}}
    _note_change(connection, device, by, f"{record.kind}.correct", details)
    return record


def delete_record(
    connection: sa.Connection, device: Device, record_id: int, by: str, kind: GasRecordKind | None = None
) -> None:
    """Delete a record. With `kind`, a record of another kind is not found."""
    record = _find_record(connection, device, record_id, kind)
    delete_gas_record(connection, record.id)
    _note_change(connection, device, by, f"{record.kind}.delete", _audit_details(record))


def _checked_time(time: int | None, default: int) -> int:
    if time is not None and time > clock.now() + MAX_CLOCK_LEAD:
        raise Invalid("time: lies in the future")
    return default if time is None else time


def _find_record(
    connection: sa.Connection, device: Device, record_id: int, kind: GasRecordKind | None
) -> GasRecord:
    for record in gas_records_of(connection, device.id):
        if record.id == record_id and kind in (None, record.kind):
            return record
    raise NotFound(f"device {device.id} has no {kind or 'gas record'} {record_id}")


def _find_duplicate(connection: sa.Connection, record: GasRecord) -> GasRecord | None:
    """Return another record of the device that has the same time, kind and mass."""
    key = (record.time, record.kind, record.kg)
    for other in gas_records_of(connection, record.device):
        if other.id != record.id and (other.time, other.kind, other.kg) == key:
            return other
    return None


def _audit_details(record: GasRecord) -> Json:
    details: Json = {"time": clock.rfc3339(record.time), "kg": record.kg}
    return details | {"note": record.note} if record.note else details


def _note_change(connection: sa.Connection, device: Device, by: str, action: str, details: Json) -> None:
    audit.record(connection, by, action, device.id, details)
    note_changed_records(connection, device)
