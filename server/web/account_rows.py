"""The gas account and its closed periods as the rows of a table."""

from collections.abc import Iterator

from server.gas.emissions import Account, Emissions, Total
from server.gas.periods import PeriodReport
from server.history.table_formats import TableRow

ACCOUNT_COLUMNS = (
    *("device", "name", "from", "to", "gas_kg", "lost_kg", "lost_kg_low", "lost_kg_high", "refilled_kg"),
    *("gwp", "co2e_t", "co2e_t_low", "co2e_t_high", "notes", "recovered_kg", "balance_kg"),
)
PERIOD_COLUMNS = ("period", "figures", *ACCOUNT_COLUMNS)


def account_rows(account: Emissions, pending: int) -> Iterator[TableRow]:
    """Yield a row for each compartment, then one for each group, and then the total."""
    yield from map(_compartment_row, account["devices"])
    for group in account["groups"]:
        yield _row(group, f"Total of {group['tag'] or 'the others'}", notes=[])
    yield _total_row(account["total"], account["note"], pending)


def period_rows(report: PeriodReport, pending: int) -> Iterator[TableRow]:
    """Yield the reported compartments and their total.

    If any are corrected, those follow with the new total.
    """
    corrected = [correction["corrected"] for correction in report["corrections"]]
    parts = [("reported", report["devices"], report["total"], 0)]
    if corrected or pending:
        parts.append(("corrected", corrected, report["corrected_total"], pending))
    for figures, accounts, total, uncounted in parts:
        total_row = {
            **_total_row(total, report["note"], uncounted),
            "from": report["from"],
            "to": report["to"],
        }
        for row in (*map(_compartment_row, accounts), total_row):
            yield {**row, "period": report["name"], "figures": figures}


def _compartment_row(account: Account) -> TableRow:
    return _row(account, account["name"], account["notes"])


def _total_row(total: Total, note: str, pending: int) -> TableRow:
    gaps = [
        (total["without_estimate"], "compartments have no estimate"),
        (total["without_co2e"], "have no CO2 figure"),
        (total["without_balance"], "have no mass balance"),
        (pending, "have readings that are not counted yet"),
    ]
    return _row(total, "Total", [note, *(f"{count} {text}" for count, text in gaps if count)])


def _row(figures: Account | Total, name: str | None, notes: list[str]) -> TableRow:
    row: dict[str, object] = {**figures, "name": name, "notes": "; ".join(notes)}
    if figures["interval"]:
        row["lost_kg_low"], row["lost_kg_high"] = figures["interval"]
    if figures["co2e_interval"]:
        row["co2e_t_low"], row["co2e_t_high"] = figures["co2e_interval"]
    return row
