"""The refills, recoveries, calibrations and decommissionings that operators record."""

from dataclasses import asdict, fields, replace

import sqlalchemy as sa

from server.model.gas_record import GasRecord
from server.store.statements import insert_row
from server.store.tables import gas_records

_RECORDS = sa.select(*(gas_records.c[field.name] for field in fields(GasRecord)))


def gas_records_of(connection: sa.Connection, *device_ids: str) -> list[GasRecord]:
    """Return the records of these devices, the oldest first."""
    query = _RECORDS.where(gas_records.c.device.in_(device_ids))
    query = query.order_by(gas_records.c.time, gas_records.c.id)
    return [GasRecord(*row) for row in connection.execute(query)]


def insert_gas_record(connection: sa.Connection, record: GasRecord) -> GasRecord:
    """Store a new record, and return it with its ID."""
    row = {name: value for name, value in asdict(record).items() if name != "id"}
    return replace(record, id=insert_row(connection, gas_records, row))


def update_gas_record(connection: sa.Connection, record: GasRecord) -> None:
    connection.execute(sa.update(gas_records).filter_by(id=record.id).values(asdict(record)))


def delete_gas_record(connection: sa.Connection, record_id: int) -> None:
    connection.execute(sa.delete(gas_records).filter_by(id=record_id))
