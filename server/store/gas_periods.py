"""The closed periods of the gas account. A stored period never changes."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields

import sqlalchemy as sa

from codec.base import Json
from server.base.errors import NotFound
from server.model.gas_period import GasPeriod
from server.store.postgresql import lock_until_commit
from server.store.statements import insert_row
from server.store.tables import MAX_ROW_ID, gas_periods

_PERIODS = sa.select(*(gas_periods.c[field.name] for field in fields(GasPeriod)))


def list_periods(connection: sa.Connection) -> list[GasPeriod]:
    """Return all periods, starting with the one that ends last."""
    rows = connection.execute(_PERIODS.order_by(gas_periods.c.until.desc(), gas_periods.c.id.desc()))
    return [GasPeriod(*row) for row in rows]


def find_period(connection: sa.Connection, period_id: int) -> tuple[GasPeriod, list[Json]]:
    """Return the period with each compartment's reported figures, or raise NotFound."""
    query = _PERIODS.add_columns(gas_periods.c.accounts).filter_by(id=min(period_id, MAX_ROW_ID))
    if (row := connection.execute(query).first()) is None:
        raise NotFound(f"there is no closed period {period_id}")
    return GasPeriod(*row[:-1]), row.accounts


def insert_period(
    connection: sa.Connection, period: GasPeriod, accounts: Sequence[Mapping[str, object]]
) -> int | None:
    """Store a new period, and return its ID. Return None if its name is taken."""
    lock_until_commit(connection, "gas periods")
    if connection.execute(_PERIODS.filter_by(name=period.name)).first():
        return None
    row = {name: value for name, value in asdict(period).items() if name != "id"} | {"accounts": accounts}
    return insert_row(connection, gas_periods, row)


def delete_period_row(connection: sa.Connection, period_id: int) -> None:
    connection.execute(sa.delete(gas_periods).filter_by(id=period_id))
