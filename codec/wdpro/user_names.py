"""Read the CSV file that registers user names in a receiver (section 4.1.2).

Each row has an IEEE address and a name.
"""

import re
from dataclasses import dataclass

from codec.base import CodecError
from codec.plain_forms import plain_forms
from codec.spreadsheet import Line, read_grid
from codec.spreadsheet.error_cells import error_fault, is_error
from codec.validation import capped, shortened

MAX_UNITS = 30

_SEPARATORS = re.compile(r"^'|^=?\"|\"$|[\s:.\u2010-\u2015\u2212-]")
_ADDRESS = re.compile(r"(?:0x)?([0-9a-f]{16})")
# Matches a cell that was meant as an address, not a heading: one that is empty, truncated, mistyped, or
# converted to a number by a spreadsheet.
_DAMAGED = re.compile(
    r"|[0-9a-z]{0,3}[0-9a-f]{9,}[0-9a-z]{0,8}|[0-9a-f]{4,}[0-9a-z][0-9a-f]{4,}|[0-9,]+(?:e\+?[0-9]+)?"
)


@dataclass(frozen=True, slots=True)
class Registration:
    """One transmitter in the file."""

    #: The Modbus unit, which is the row's position in the file.
    unit: int
    ieee_address: str
    name: str | None


def read_user_names(
    content: bytes, encoding: str | None = None, sheet: str | None = None
) -> tuple[list[Registration], list[str]]:
    """Return the registrations and any warnings.

    A bad row is an error and is never skipped, because that would change the unit of every later row. A
    spreadsheet's error gives only a warning in a name, and where it could be a comment or a heading.
    """
    grid = read_grid(content, encoding, lambda head: sum(_address(row) is not None for row in head), sheet)
    found: list[Registration] = []
    lines: dict[str, int] = {}
    faults, warnings = [], list[str]()
    for row in grid.rows:
        address, first = _address(row), row.cells[0]
        if address is None:
            is_heading = not lines and not _DAMAGED.fullmatch(_without_separators(first)[:40])
            is_skipped = is_heading or first.startswith("#")
            if is_error(first, may_be_comment=True):
                fault = f"line {row.line}: {error_fault('the address', first)}"
                if is_skipped:
                    warnings.append(f"{fault}; the row is left out, so later units may be wrong")
                else:
                    faults.append(fault)
            elif not is_skipped:
                faults.append(
                    f"line {row.line}: '{shortened(first)}' is not an IEEE address of 16 hex digits"
                )
        elif address in lines:
            faults.append(f"line {row.line}: {address} is also on line {lines[address]}")
        elif len(row.cells) > 2:
            faults.append(
                f"line {row.line}: has more than an address and a name; "
                f"a name with {grid.delimiter!r} in it needs quotation marks"
            )
        else:
            lines[address] = row.line
            name = re.sub(r"[\t\n]+", " ", row.cells[1]) if row.cells[1:] else None
            if name and is_error(name):
                warnings.append(f"line {row.line}: {error_fault('the name', name)}")
                name = None
            found.append(Registration(len(found) + 1, address, name))
    if not found and not faults:
        faults.append("no row starts with an IEEE address; rows are like 00255CFFFEBABDDC,Line 1")
    if faults:
        raise CodecError(*capped(faults))
    return found, grid.warnings + capped(warnings)


def _without_separators(cell: str) -> str:
    return _SEPARATORS.sub("", plain_forms(cell)).lower()


def _address(row: Line) -> str | None:
    match = _ADDRESS.fullmatch(_without_separators(row.cells[0]))
    return match[1] if match else None
