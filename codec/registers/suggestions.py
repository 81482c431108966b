"""Guess what the headings of a vendor's list mean, for a person to confirm."""

import json
import re
from dataclasses import dataclass

from codec.registers.addresses import looks_like_reference
from codec.registers.tables import TABLES
from codec.spreadsheet import Line, read_grid
from codec.spreadsheet.lines import HEAD_ROWS
from codec.spreadsheet.spelling import folded

#: The known headings for each column, the most likely first.
_HEADINGS = {
    "name": "name pointname registername variablename signalname parametername documentedname "
    "volttronpointname parameter variable signal title tag item label description bezeichnung 名称 項目",
    "reference": "reference",
    "address": "address registeraddress modbusaddress startaddress pointaddress "
    "addr register addressoffset adresse アドレス offset id",
    "table": "table registertype",
    "function": "function functioncode fc",
    "type": "type datatype dtype format sizeofvariable datentyp typ 型 データ型 size",
    "length": "length len words registers size",
    "unit": "unit units uom dbusunit einheit 単位",
    "scale": "scale multiplier resolution 倍率",
    "divisor": "divisor divisionfactor divider",
    "exponent": "exponent",
    "access": "access rw rwaccessrw readwrite mode",
    "writable": "writable writeable",
}
_AMBIGUOUS_HEADINGS = ("scalefactor", "factor", "gain", "scaling", "sf", "faktor")
_KNOWN = {name for names in _HEADINGS.values() for name in names.split()} | set(_AMBIGUOUS_HEADINGS)


@dataclass(frozen=True)
class Suggestion:
    """A guessed `columns` setting, and the questions that remain open."""

    columns: dict[str, str]
    #: The questions that only the vendor's manual can answer.
    questions: list[str]

    @property
    def line(self) -> str:
        """The setting as a line of TOML."""
        pairs = (
            f"{column} = {json.dumps(heading, ensure_ascii=False)}"
            for column, heading in self.columns.items()
        )
        return f"columns = {{{', '.join(pairs)}}}"


def suggest_columns(content: bytes, encoding: str | None, sheet: str | None) -> Suggestion:
    """Find the header row of a list, and match its headings with our columns."""
    rows = read_grid(content, encoding, lambda head: max(map(_score, head), default=0), sheet).rows
    header = max(rows[:HEAD_ROWS], key=_score, default=Line(0, []))
    unused = {folded(cell): " ".join(cell.split()) for cell in reversed(header.cells)}

    def cells_under(heading: str) -> list[str]:
        index = [folded(cell) for cell in header.cells].index(folded(heading))
        return [
            row.cells[index]
            for row in rows
            if row.line > header.line and row.cells[index:] and row.cells[index]
        ]

    columns, questions = {}, []
    for column, names in _HEADINGS.items():
        found = [name for name in names.split() if name in unused and cells_under(name)]
        if found and not (column == "address" and "reference" in columns):
            fullest = max(len(cells_under(name)) for name in found)
            columns[column] = unused.pop(next(name for name in found if 2 * len(cells_under(name)) > fullest))
    for heading in (unused[name] for name in _AMBIGUOUS_HEADINGS if name in unused):
        cells = cells_under(heading)
        if cells and sum(bool(re.match(r"[A-Za-z]", cell)) for cell in cells) > len(cells) / 2:
            columns["exponent"] = heading
        elif not columns.keys() & {"scale", "divisor", "exponent"}:
            questions.append(
                f"'{heading}' may be a scale, a divisor or an exponent: add it under the one that its "
                "manual means"
            )
    addresses = (
        [int(cell) for cell in cells_under(columns["address"]) if cell.isdecimal() and len(cell) < 7]
        if "address" in columns
        else []
    )
    if addresses and all(
        any(looks_like_reference(table, address) for table in TABLES) for address in addresses
    ):
        questions.append(
            f"if {addresses[0]} is a 40001-style number, and not sent as it is, write reference for address"
        )
    if not columns.keys() & {"table", "function", "reference"}:
        questions.append('no heading names the table: add table = "holding" or "input"')
    if "type" not in columns:
        questions.append("no heading is known to give the type: add the one that does")
    if others := [heading for heading in reversed(unused.values()) if heading]:
        questions.append(f"ignored: {', '.join(others)}")
    return Suggestion(columns, questions)


def _score(row: Line) -> int:
    return len(_KNOWN & {folded(cell[:100]) for cell in row.cells})
