"""Load a configured map in spite of a spreadsheet's errors in its names, units or headings.

Earlier versions took those for text, and a configuration that started then must still start.
"""

from collections.abc import Sequence
from dataclasses import replace

from codec.registers.model import RegisterMap
from codec.registers.options import ListOptions
from codec.registers.tabular import from_table, read_list, selected_rows
from codec.spreadsheet.error_cells import error_fault, is_error
from codec.validation import capped


def without_errors(content: bytes | str, warnings: Sequence[str], options: ListOptions) -> RegisterMap:
    """Return a table's map without the rows, units and columns that are errors, and with a doubt for each.

    Raise CodecError if the map has other faults.
    """
    sheet = read_list(content, options)
    doubts = [f"left out: {fault}" for fault in sheet.faults]
    skipped = list(options.skip_lines)
    for row in selected_rows(sheet, options):
        for column in ("name", "unit"):
            if is_error(cell := row.cells.get(column, "")):
                doubts.append(f"left out: line {row.line}: {error_fault(column, cell)}")
                if column == "name":
                    skipped.append(row.line)
    options = options.model_copy(update={"skip_lines": skipped})
    loaded = from_table(content, warnings, options, errors_as_text=True)
    points = [replace(point, unit=None) if is_error(point.unit or "") else point for point in loaded.points]
    notes = [warning for warning in loaded.warnings if warning not in loaded.doubts]
    return RegisterMap(points, warnings=notes, doubts=[*capped(doubts), *loaded.doubts])
