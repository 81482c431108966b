"""Closing a period of the gas account, and showing what has changed since then as corrections."""

from dataclasses import replace
from typing import Annotated, TypedDict, cast

import sqlalchemy as sa
from pydantic import Field

from codec.validation import Strict
from server.base import clock
from server.base.errors import Conflict, Invalid
from server.base.times import Time
from server.families.labels import Label
from server.gas.emissions import NOTE, Account, Total, emissions, total_of
from server.model.gas_period import GasPeriod
from server.store import Store, audit
from server.store.gas_periods import delete_period_row, find_period, insert_period
from server.store.replacements import all_replacements

#: Any change of one of these is a correction.
_EXACT_FIGURES = ("gas_kg", "gwp", "refilled_kg", "recovered_kg", "balance_kg")

PeriodView = TypedDict(
    "PeriodView",
    {
        "id": int,
        "name": str,
        "from": str,
        "to": str,
        "tag": str | None,
        "closed_at": str,
        "closed_by": str,
        "total": Total,
    },
)


class Correction(TypedDict):
    #: None for a compartment that was not reported.
    reported: Account | None
    corrected: Account


class PeriodReport(PeriodView):
    note: str
    devices: list[Account]
    corrections: list[Correction]
    #: The total with the corrections in place of what was reported.
    corrected_total: Total


class NewPeriod(Strict):
    name: Label
    start: Annotated[Time, Field(alias="from")]
    end: Annotated[Time, Field(alias="to")]
    tag: Label | None = None

    def check(self) -> None:
        if not self.name:
            raise Invalid("name: must not be empty")
        if self.start >= self.end:
            raise Invalid("to: must be after `from`")
        if self.end > clock.now():
            raise Invalid("to: lies in the future; a period can be closed only when it is over")


def close_period(store: Store, new: NewPeriod, by: str) -> PeriodReport:
    """Store the period's present figures."""
    with store.read() as connection:
        account = emissions(connection, new.start, new.end, new.tag, None)
    if not account["devices"]:
        raise Conflict(f"no compartment has the tag {new.tag}" if new.tag else "there is no compartment")
    period = GasPeriod(
        0, new.name, new.start, new.end, new.tag or None, clock.now(), by, dict(account["total"])
    )
    with store.write() as connection:
        if (period_id := insert_period(connection, period, account["devices"])) is None:
            raise Conflict(f"a period with the name {new.name!r} is already closed")
        period = replace(period, id=period_id)
        audit.record(connection, by, "period.close", None, dict(period_view(period)))
    return _report(period, account["devices"], [])


def delete_period(connection: sa.Connection, period_id: int, by: str) -> None:
    period, _ = find_period(connection, period_id)
    delete_period_row(connection, period.id)
    audit.record(connection, by, "period.delete", None, dict(period_view(period)))


def period_view(period: GasPeriod) -> PeriodView:
    return {
        "id": period.id,
        "name": period.name,
        "from": clock.rfc3339(period.start),
        "to": clock.rfc3339(period.until),
        "tag": period.tag,
        "closed_at": clock.rfc3339(period.closed_at),
        "closed_by": period.closed_by,
        "total": cast(Total, period.total),
    }


def period_report(connection: sa.Connection, period_id: int) -> PeriodReport:
    """Return the period as it was reported, with the compartments whose figures are different now."""
    period, stored = find_period(connection, period_id)
    reported = cast(list[Account], stored)
    present = emissions(connection, period.start, period.until, period.tag, None)["devices"]
    by_present_sensor = _by_present_sensor(connection, period, reported)
    corrections = []
    for account in present:
        before = by_present_sensor.get(account["device"])
        if corrected := _corrected(before, account):
            corrections.append(Correction(reported=before, corrected=corrected))
    return _report(period, reported, corrections)


def _report(period: GasPeriod, reported: list[Account], corrections: list[Correction]) -> PeriodReport:
    outdated = {before["device"] for correction in corrections if (before := correction["reported"])}
    accounts = [account for account in reported if account["device"] not in outdated]
    accounts += [correction["corrected"] for correction in corrections]
    return {
        **period_view(period),
        "note": NOTE,
        "devices": reported,
        "corrections": corrections,
        "corrected_total": total_of(accounts),
    }


def _by_present_sensor(
    connection: sa.Connection, period: GasPeriod, reported: list[Account]
) -> dict[str, Account]:
    """Return the reported accounts by the IDs of the sensors that their compartments have now."""
    accounts = {account["device"]: account for account in reported}
    # A replacement may be entered after the period was closed, and be dated to any time.
    for swap in all_replacements(connection):
        if swap.predecessor in accounts and not _has_figures(accounts.get(swap.device)):
            accounts[swap.device] = accounts.pop(swap.predecessor)
    return accounts


def _corrected(reported: Account | None, present: Account) -> Account | None:
    """Return the figures that replace the reported ones, or None if those still hold."""
    if reported is None:
        return present if _has_figures(present) else None
    if present["gas_kg"] is None and reported["gas_kg"] is not None and not _has_figures(present):
        return None  # The device was deleted, and has sent again since then.
    if reported["from"] and (
        present["from"] is None or clock.parse(present["from"]) > clock.parse(reported["from"])
    ):
        # Readings have been deleted, which takes back no loss.
        present = present | {
            "lost_kg": reported["lost_kg"],
            "interval": reported["interval"],
            "co2e_t": reported["co2e_t"],
            "co2e_interval": reported["co2e_interval"],
            "from": reported["from"],
            "to": reported["to"],
        }
    has_changed = any(present.get(key) != reported.get(key) for key in _EXACT_FIGURES)
    return present if has_changed or not _is_within(present["lost_kg"], reported["interval"]) else None


def _has_figures(account: Account | None) -> bool:
    return account is not None and bool(account["from"] or account["refilled_kg"] or account["recovered_kg"])


def _is_within(lost: float | None, interval: list[float] | None) -> bool:
    """Return whether the reported interval holds the present estimate.

    Each new reading moves the estimate a little, and that alone is no correction.
    """
    if lost is None or interval is None:
        return lost is None and interval is None
    return interval[0] <= lost <= interval[1]
