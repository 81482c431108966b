"""Find a list's table and numbering where the list itself shows them."""

import re
from collections.abc import Sequence

from codec.base import Json
from codec.registers.addresses import hex_number, looks_like_reference
from codec.registers.notices import Notice, Risk, examples
from codec.registers.vocabulary import SPELLINGS
from codec.spreadsheet.spelling import folded

Rows = Sequence[dict[str, str]]

_TABLE_IN_TITLE = {"holding": "holding", "input": "inputreg", "coil": "coils", "discrete": "discreteinput"}
#: SunSpec's addresses start at 40000, so they only look like references.
_SUNSPEC = re.compile(r"sunspec|sunssf|_sf\b|\bsf\[", re.IGNORECASE)


def table_shown(rows: Rows, titles: Sequence[str]) -> Notice | None:
    """Return the table that the name of the sheet or file shows, or else the rows' access."""
    for title in titles:
        named = [table for table, word in _TABLE_IN_TITLE.items() if word in folded(title)]
        if len(named) == 1 and not (named != ["input"] and re.search("(?<!discrete)input", folded(title))):
            return Notice(f"the name {examples([title])} gives the table", [{"table": named[0]}], Risk.NONE)
    accesses = {SPELLINGS["access"].get(folded(row.get("access", ""))) for row in rows}
    if accesses and accesses <= {"rw", "w"} and any(_is_register(row) for row in rows):
        return Notice(
            "all rows can be written, so they are holding registers", [{"table": "holding"}], Risk.NONE
        )
    return None


def _is_register(row: dict[str, str]) -> bool:
    return bool(re.search("16|32|64|float|word", row.get("type", ""), re.IGNORECASE))


def numbering_shown(rows: Rows, table: str | None, heading: str) -> Notice | None:
    """Return whether the addresses are 30001-style references, if that follows from the list.

    `table` is the table that the list itself shows.
    """
    cells = [row["address"] for row in rows if "address" in row]
    plain: list[Json] = [{"accept": ["plain_addresses"]}]
    if cells and all(hex_number(cell) is not None for cell in cells):
        return Notice("hex addresses are not 30001-style references", plain, Risk.NONE)
    numbers = [int(cell) for cell in cells if re.fullmatch("[0-9]{1,6}", cell)]
    first = min(numbers, default=0)
    if any(_SUNSPEC.search(cell) for row in rows for cell in row.values()):
        return Notice("SunSpec's addresses start at 40000", plain, Risk.NONE) if first == 40_000 else None
    if not (table and numbers):
        return None
    # Some lists call the first register 40000, so such a start shows nothing.
    item = first % 10_000
    if not all(looks_like_reference(table, number) for number in numbers):
        text = f"not all addresses can be 30001-style references in the {table} table"
        return (
            Notice(text, plain, Risk.NONE) if item > 100 and not looks_like_reference(table, first) else None
        )
    text = f"the addresses start at {first} in the {table} table, so they are 30001-style references"
    return Notice(text, [{"columns": {"reference": heading}}], Risk.NONE) if item in (1, 2) else None
