"""Find a list's table and numbering where the list itself shows them."""

import re
from collections import defaultdict
from collections.abc import Sequence

from codec.base import Json
from codec.registers.addresses import hex_number, looks_like_reference
from codec.registers.notices import Notice, Risk, examples
from codec.registers.vocabulary import SPELLINGS, YES_OR_NO
from codec.spreadsheet.spelling import folded

Rows = Sequence[dict[str, str]]

_TABLE_IN_TITLE = {"holding": "holding", "input": "inputreg", "coil": "coils", "discrete": "discreteinput"}
#: How often a read-only register must be next to a writable one.
_MIN_MIXED_NEIGHBOURS = 4
#: SunSpec's addresses start at 40000, so they only look like references.
_SUNSPEC = re.compile(r"sunspec|sunssf|_sf\b|\bsf\[", re.IGNORECASE)


def table_shown(rows: Rows, titles: Sequence[str]) -> Notice | None:
    """Return the table that the name of the sheet or file shows, or else the rows' access."""
    for title in titles:
        named = [table for table, word in _TABLE_IN_TITLE.items() if word in folded(title)]
        if len(named) == 1 and not (named != ["input"] and re.search("(?<!discrete)input", folded(title))):
            return Notice(f"the name {examples([title])} gives the table", [{"table": named[0]}], Risk.NONE)
    if any(map(_is_register, rows)) and _are_among_writable(rows):
        text = "only holding registers can be written, and the other rows lie among those that can"
        return Notice(text, [{"table": "holding"}], Risk.NONE)
    return None


def _are_among_writable(rows: Rows) -> bool:
    """Return whether all rows can be written, or are so mixed with such rows that they share one table."""
    by_address: dict[int, set[bool]] = defaultdict(set)
    for row in rows:
        cell = folded(row.get("access") or row.get("writable", ""))
        access = SPELLINGS["access"].get(cell) or YES_OR_NO.get(cell)
        if re.fullmatch("[0-9]{1,6}", row["address"]) and "bit" not in row:
            by_address[int(row["address"])].add(access in ("rw", "w"))
    # An address that is both read-only and writable suggests two tables.
    if not by_address or any(len(kinds) > 1 for kinds in by_address.values()):
        return False
    writable = sum(True in kinds for kinds in by_address.values())
    neighbours = sum(by_address.get(at + 1, kinds) != kinds for at, kinds in by_address.items())
    return writable == len(rows) or neighbours >= _MIN_MIXED_NEIGHBOURS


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
