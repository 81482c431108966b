"""The mass balance of a compartment's records: the gas that went in and did not come out again."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from server.model.gas_record import GasRecord


class MassBalance(NamedTuple):
    #: At recoveries and at decommissioning.
    recovered_kg: float
    #: None if the records do not have all that it needs.
    balance_kg: float | None
    notes: list[str]


def mass_balance(records: Sequence[GasRecord], gas_kg: float | None, start: int, end: int) -> MassBalance:
    """Return what was added in a period, less what was recovered, plus the filling if it was decommissioned.

    `records` are all of the compartment's, in order.
    """
    inside = [record for record in records if start <= record.time < end]
    removals = [record for record in inside if record.kind in ("recovery", "decommissioning")]
    recovered = round(sum(record.kg or 0 for record in removals), 4)
    added = sum(record.kg or 0 for record in inside if record.kind == "refill")
    # A compartment counts as full while it is in service, and as empty after that.
    was_empty, is_empty = (decommissioned_at(records, time) is not None for time in (start, end))
    if was_empty != is_empty and gas_kg is None:
        return MassBalance(recovered, None, ["its mass balance needs its mass of gas"])
    if is_empty and not was_empty and all(record.kg is None for record in removals):
        return MassBalance(recovered, None, ["its mass balance needs the mass recovered at decommissioning"])
    # Adding 0.0 turns a negative zero into zero.
    balance = round(added - recovered + (gas_kg or 0) * (is_empty - was_empty), 4) + 0.0
    notes = ["more gas was recovered than put back in this period"] if balance < 0 else []
    return MassBalance(recovered, balance, notes)


def decommissioned_at(records: Sequence[GasRecord], before: float = math.inf) -> int | None:
    """Return when the compartment was decommissioned, unless a refill followed.

    Only the records from before the time `before` count.
    """
    for record in reversed(records):
        if record.time < before and record.kind in ("refill", "decommissioning"):
            return record.time if record.kind == "decommissioning" else None
    return None
