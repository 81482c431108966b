"""The gas account: the gas that compartments have lost in a period, in kg and as CO2 equivalent."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TypedDict

import sqlalchemy as sa

from server.base import clock
from server.families import family_of
from server.gas.curve import DensityCurve
from server.gas.mass_balance import mass_balance
from server.gas.trends import SENSOR_CODECS
from server.gas.work import REAL_GAS_FACTOR, recorded_work, unseen_refills
from server.model.device import Device
from server.model.gas_record import GasRecord
from server.store.compartments import sensors_with_curves
from server.store.gas_records import gas_records_of

#: The global warming potential of SF6 over 100 years, from the IPCC's sixth assessment report.
SF6_GWP = 24_300
NOTE = "An estimate from density readings, and not a regulatory report."
#: A note says so if the readings miss more than this at either end of the period.
_MAX_UNCOVERED = 2 * clock.DAY
_PAGE = 500

#: One compartment's figures. `from` and `to` are the part of the period that has readings.
Account = TypedDict(
    "Account",
    {
        "device": str,
        "name": str | None,
        "gas_kg": float | None,
        "gwp": float | None,
        "notes": list[str],
        "lost_kg": float | None,
        "interval": list[float] | None,
        "co2e_t": float | None,
        "co2e_interval": list[float] | None,
        "from": str | None,
        "to": str | None,
        "refilled_kg": float,
        "recovered_kg": float,
        "balance_kg": float | None,
    },
)


class Total(TypedDict):
    lost_kg: float | None
    interval: list[float] | None
    refilled_kg: float
    recovered_kg: float
    balance_kg: float | None
    co2e_t: float | None
    co2e_interval: list[float] | None
    compartments: int
    without_estimate: int
    without_co2e: int
    without_balance: int


class GroupTotal(Total):
    #: `key=value`, or None for the compartments that do not have the tag.
    tag: str | None


class Emissions(TypedDict):
    note: str
    devices: list[Account]
    groups: list[GroupTotal]
    total: Total


def emissions(
    connection: sa.Connection,
    start: int,
    end: int,
    tag: str | None,
    group_by: str | None,
    device_id: str | None = None,
) -> Emissions:
    """Return each compartment's account, the largest loss first, with totals for the values of a tag.

    A retired compartment counts for the time in which it was in service.
    """
    accounts = []
    by_tag_value = defaultdict(list)
    for device, account in _accounts(connection, start, end, tag, device_id):
        accounts.append(account)
        if group_by:
            by_tag_value[device.all_tags.get(group_by, "")].append(account)
    accounts.sort(key=lambda account: (account["lost_kg"] is None, -(account["lost_kg"] or 0)))
    groups: list[GroupTotal] = [
        {"tag": f"{group_by}={value}" if value else None, **total_of(members)}
        for value, members in sorted(by_tag_value.items())
    ]
    return Emissions(note=NOTE, devices=accounts, groups=groups, total=total_of(accounts))


def _accounts(
    connection: sa.Connection, start: int, end: int, tag: str | None, device_id: str | None
) -> Iterator[tuple[Device, Account]]:
    after = ""
    while page := sensors_with_curves(connection, SENSOR_CODECS, tag, device_id, after, _PAGE):
        ids = [device.id for device, _ in page]
        records = defaultdict(list)
        for record in gas_records_of(connection, *ids):
            records[record.device].append(record)
        for device, stored in page:
            if not tag or device.has_tag(tag):
                curve = DensityCurve(**stored) if stored else None
                yield device, _account(device, curve, records[device.id], start, end)
        after = ids[-1]


def _account(
    device: Device, curve: DensityCurve | None, records: Sequence[GasRecord], start: int, end: int
) -> Account:
    in_period = [record for record in records if start <= record.time < end]
    account = _account_without_estimate(device, [record for record in in_period if record.kind == "refill"])
    balance = mass_balance(records, account["gas_kg"], start, end)
    account |= {"recovered_kg": balance.recovered_kg, "balance_kg": balance.balance_kg}
    account["notes"] += balance.notes
    _add_estimate(account, device, curve, in_period, start, end)
    return account


def _add_estimate(
    account: Account,
    device: Device,
    curve: DensityCurve | None,
    in_period: Sequence[GasRecord],
    start: int,
    end: int,
) -> None:
    """Add the loss that the readings show, or a note that says why there is no estimate."""
    gas_kg, gwp, notes = account["gas_kg"], account["gwp"], account["notes"]
    gas = family_of(device).gas_channels(device, None)
    covered_from = covered_to = 0
    if curve:
        covered_from = max(start, int(curve.first * clock.DAY))
        covered_to = min(end, int((curve.last + 1) * clock.DAY), device.newest_frame)
    if gas_kg is None:
        notes.insert(0, "its mass of gas is not set")
        return
    if curve is None or gas is None or covered_from >= covered_to:
        notes.insert(0, "it has no density readings in this period")
        return

    # `gas_kg` is the mass at the highest level after a filling.
    kg_per_percent = gas_kg / curve.full
    # A day of the curve stands for its noon.
    days = covered_from / clock.DAY - 0.5, covered_to / clock.DAY - 0.5
    lost, low, high = (percent * kg_per_percent for percent in curve.emitted(*days))
    if gas.is_pressure:
        # The whole fall stands for more gas, but a recovery explains only the mass that was weighed.
        high += (REAL_GAS_FACTOR - 1) * (high + curve.explained_fall(*days) * kg_per_percent)
        high = min(high, gas_kg + curve.added(*days) * kg_per_percent)
    if curve.hidden_loss(*days).high > 0:
        notes.append("small top-ups seem to hide a loss: record each one, with its mass")
    if (unseen := unseen_refills(curve, recorded_work(in_period, gas_kg)) * gas_kg / 100) > 0:
        high += unseen
        notes.append(
            f"{unseen:.3g} kg more was added than the density shows, and may have been lost between readings"
        )
    first, last = clock.rfc3339(covered_from), clock.rfc3339(covered_to)
    starts_late = start != 0 and covered_from - start > _MAX_UNCOVERED
    if starts_late or min(end, clock.now()) - covered_to > _MAX_UNCOVERED:
        notes.append(f"its readings cover only {first[:10]} to {last[:10]}")
    kilograms = [round(kg, 4) for kg in (lost, low, high)]
    account |= {"lost_kg": kilograms[0], "interval": kilograms[1:], "from": first, "to": last}
    if gwp is not None:
        tonnes = [round(kg * gwp / 1000, 4) for kg in kilograms]
        account |= {"co2e_t": tonnes[0], "co2e_interval": tonnes[1:]}


def _account_without_estimate(device: Device, refills: Sequence[GasRecord]) -> Account:
    gases = family_of(device).gases(device)
    gwp = device.compartment.get("gwp", SF6_GWP if gases in (None, ["SF6"]) else None)
    notes = []
    if gwp is None:
        notes.append(f"it holds {' and '.join(gases or ())}, so its CO2 equivalent needs its own gwp")
    elif gases is None and "gwp" not in device.compartment:
        notes.append("the sensor has not said which gas it is set for, so SF6 is assumed")
    return {
        "device": device.id,
        "name": device.display_name,
        "gas_kg": device.compartment.get("gas_kg"),
        "gwp": gwp,
        "notes": notes,
        "lost_kg": None,
        "interval": None,
        "co2e_t": None,
        "co2e_interval": None,
        "from": None,
        "to": None,
        "refilled_kg": round(sum(refill.kg or 0 for refill in refills), 4),
        "recovered_kg": 0,
        "balance_kg": None,
    }


def total_of(accounts: Sequence[Account]) -> Total:
    return Total(
        lost_kg=_sum_known(account["lost_kg"] for account in accounts),
        interval=_sum_intervals(account["interval"] for account in accounts),
        refilled_kg=_sum_known(account["refilled_kg"] for account in accounts) or 0,
        recovered_kg=_sum_known(account["recovered_kg"] for account in accounts) or 0,
        balance_kg=_sum_known(account["balance_kg"] for account in accounts),
        co2e_t=_sum_known(account["co2e_t"] for account in accounts),
        co2e_interval=_sum_intervals(account["co2e_interval"] for account in accounts),
        compartments=len(accounts),
        without_estimate=sum(account["lost_kg"] is None for account in accounts),
        without_co2e=sum(account["co2e_t"] is None for account in accounts),
        without_balance=sum(account["balance_kg"] is None for account in accounts),
    )


def _sum_known(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return round(sum(known), 4) if known else None


def _sum_intervals(intervals: Iterable[list[float] | None]) -> list[float] | None:
    """Add the bounds. Compartments at one site share their weather, so their errors are correlated."""
    known = [interval for interval in intervals if interval]
    return [round(sum(bounds), 4) for bounds in zip(*known, strict=True)] or None
