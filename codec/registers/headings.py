"""Guess which of our columns each column of a vendor's list is, from its heading and its cells."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from codec.base import CodecError
from codec.registers.cells import is_number, is_readable, starts_negative
from codec.registers.entries import BLANKS
from codec.registers.ignored_columns import SCALE_HEADING
from codec.registers.layouts import NUMBERS
from codec.registers.tabular import are_multipliers
from codec.registers.type_names import type_named
from codec.registers.vendor_lists import OWN_HEADINGS
from codec.spreadsheet import Line, read_grid
from codec.spreadsheet.lines import HEAD_ROWS
from codec.spreadsheet.sheet import numbered_header
from codec.spreadsheet.spelling import folded

#: Patterns for the folded headings of each column, the most likely first.
_HEADINGS = {
    "reference": ("^reference$",),
    "address": (
        "^(register|modbus|start|point)?(address|addr|adresse|アドレス)(dec(imal)?)?$",
        "^(modbus)?reg(ister)?s?(no|nr|number)?$|^start(reg(ister)?)?$",
        "^(?!end|last).*(add?res|addr)(?!.*(end|hex))",
        "add?res|addr|register",
        "^(offset|id|index)$",
    ),
    "name": (
        "^(point|register|variable|signal|parameter|documented|volttronpoint)?name$",
        "^(parameter|variable|signal|title|tag|item|label|名称|項目)$",
        "^(description|bezeichnung)$",
        "name|designation|descr|beschreibung",
    ),
    "function": ("function|^fc$|funktion",),
    "type": ("^(datatype|dtype|datentyp|データ型)$", "^(type|typ|型)$", "typ|format|size"),
    "length": (
        "^(length|len|words|registers|size|count|quantity)$",
        "length|bytes|words|regs|registers|anzahl",
    ),
    "unit": ("^(units?|uom|einheit|単位)$", "unit(?!id)|einheit"),
    "writable": ("^write?able$",),
    "signed": ("^(is)?sign(ed|edness)?$",),
    "bit": ("^(start)?bit(no|nr|number|pos|position|index|offset)$",),
    "range": ("^min(imum)?(value)?$", "range"),
    "formula": ("formul|formel|transform|conver|equation|expression",),
}
_ANY_HEADING = re.compile(
    "|".join((*(p for patterns in _HEADINGS.values() for p in patterns), "access|^rw$"))
)
_ADDRESS = re.compile(r"(0x[\da-f]{1,4}|\d[\da-f]{0,5}h?)( ?[-~,.\u2013] ?\w{1,8})*", re.IGNORECASE)
_COMMON_UNITS = re.compile(r"[\d.,]* ?([km]?(v|a|w|wh|va|varh?|hz)|%|°c|°f|s|min|h|bar|rpm)", re.IGNORECASE)
#: Lists write *10 both for a value that must be multiplied, and for one that has been.
_UNCLEAR_FACTOR = re.compile(r"[*\u00d7] ?[1-9]")
#: How many rows are judged.
_SAMPLE = 2000


@dataclass(frozen=True)
class _Column:
    heading: str
    #: The filled cells, by line.
    cells: dict[int, str]

    def share(self, test: Callable[[str], object]) -> float:
        """Return the share of the filled cells that pass a test."""
        passed = {cell for cell in set(self.cells.values()) if test(cell)}
        return sum(cell in passed for cell in self.cells.values()) / max(len(self.cells), 1)

    def holds(self, column: str, share: float = 0.5) -> bool:
        return self.share(lambda cell: is_readable(column, cell)) > share

    @property
    def variety(self) -> int:
        return len(set(self.cells.values()))


def guess_header(content: bytes, encoding: str | None, sheet: str | None) -> tuple[Line, list[Line]]:
    """Return the row that looks most like the header, and the rows of data under it."""
    rows = read_grid(content, encoding, _fit, sheet).rows
    if not rows:
        return Line(0, []), []
    header = max(rows[:HEAD_ROWS], key=_score)
    if _score(header) < 2:
        width = max(len(row.cells) for row in rows[:HEAD_ROWS])
        header = next(row for row in rows if 2 * len(row.cells) > width)
        header = numbered_header(rows) if any(map(is_number, header.cells)) else header
    return header, [row for row in rows if row.line > header.line and not row.cells[0].startswith("#")]


def guess_columns(content: bytes, encoding: str | None, sheet: str | None) -> dict[str, str]:
    """Return a `columns` setting. A column whose meaning is open, such as most scales, is left out."""
    header, rows = guess_header(content, encoding, sheet)
    rows = rows[:_SAMPLE]
    free = _columns(header, rows)
    chosen = dict(_address_columns(free, len(rows)))
    if chosen:
        lines = {line for line, cell in next(iter(chosen.values())).cells.items() if _ADDRESS.fullmatch(cell)}
        taken = {column.heading for column in chosen.values()}
        free = [c for c in _columns(header, [r for r in rows if r.line in lines]) if c.heading not in taken]
        for name, candidates in _candidates(free, chosen, len(lines)):
            if candidates and name not in chosen:
                chosen[name] = candidates[0]
                free.remove(candidates[0])
    return {
        name: column.heading for name, column in sorted(chosen.items(), key=lambda pair: pair[0] != "name")
    }


def _fit(head: list[Line]) -> int:
    best = max(map(_score, head), default=0)
    split = sum(len(row.cells) > 1 for row in head)
    # A comma in a few notes must not pass for the delimiter.
    return best * HEAD_ROWS if best > 1 and 3 * split > len(head) else split


def _score(row: Line) -> int:
    """Count the cells of a row that look like headings."""
    headings = {folded(cell) for cell in row.cells if len(cell) < 50 and not re.search(r"[;\t]|^\d", cell)}
    if any(cell.isdecimal() for cell in row.cells[:3]):
        return 0
    return sum(bool(_ANY_HEADING.search(name) or SCALE_HEADING.search(name)) for name in headings)


def _columns(header: Line, rows: Sequence[Line]) -> list[_Column]:
    names = [folded(cell) for cell in header.cells]
    columns = [
        _Column(
            " ".join(heading.split()),
            {row.line: row.cells[at][:200] for row in rows if row.cells[at:] and row.cells[at] not in BLANKS},
        )
        for at, heading in enumerate(header.cells)
        if names[at] and names.index(names[at]) == at
    ]
    return [column for column in columns if column.cells]


def _headed(name: str, columns: Sequence[_Column]) -> list[_Column]:
    """Return the columns whose heading suits one of ours, the most likely first."""
    return [c for pattern in _HEADINGS[name] for c in columns if re.search(pattern, folded(c.heading))]


def _address_columns(columns: list[_Column], rows: int) -> Iterator[tuple[str, _Column]]:
    numeric = [c for c in columns if c.share(_ADDRESS.fullmatch) > 0.5 and 4 * c.variety > len(c.cells)]
    if references := _headed("reference", numeric):
        yield "reference", references[0]
    elif found := _headed("address", numeric) or sorted(
        (c for c in numeric if 2 * len(c.cells) > rows), key=lambda c: -c.variety
    ):
        # A list that has both numbers shows which of them is the reference.
        both = (
            c for c in numeric for other in numeric if found[0] in (c, other) and _is_reference_of(c, other)
        )
        yield ("reference", reference) if (reference := next(both, None)) else ("address", found[0])


def _is_reference_of(references: _Column, addresses: _Column) -> bool:
    differences = {
        int(cell) - int(address)
        for line, cell in references.cells.items()
        if cell.isdecimal() and (address := addresses.cells.get(line, "")).isdecimal()
    }
    return bool(differences - {1}) and differences <= {1, 10_001, 30_001, 40_001, 100_001, 300_001, 400_001}


def _candidates(
    free: list[_Column], chosen: dict[str, _Column], rows: int
) -> Iterator[tuple[str, list[_Column]]]:
    """Yield each of our columns with its candidates. The caller moves the best from `free` to `chosen`."""
    yield "function", [c for c in _headed("function", free) if c.holds("function")]
    if "function" not in chosen:
        yield "table", [c for c in free if c.holds("table")]
    yield "type", [c for c in (*_headed("type", free), *free) if c.holds("type")]
    yield "decimals", [c for c in free if c.share(lambda cell: re.fullmatch(r"FIX\d", cell)) > 0.2]
    yield "writable", [c for c in _headed("writable", free) if c.holds("writable")]
    if "writable" not in chosen:
        yield "access", [c for c in free if c.holds("access", 0.8) and c not in _headed("unit", free)]
    # Such a column has the vendor's own codes.
    yield "type", [c for c in _headed("type", free) if re.match("dat.*typ|^type?$", folded(c.heading))]
    if "type" not in chosen:
        yield "range", [c for c in _headed("range", free) if c.share(starts_negative)]
    yield "bit", [c for c in _headed("bit", free) if c.share(str.isdecimal) > 0.9]
    yield "order", [c for c in free if c.holds("order") or OWN_HEADINGS.get(folded(c.heading)) == "order"]
    yield "signed", [c for c in _headed("signed", free) if c.holds("signed", 0.9)]
    formulas = [c for c in free if not c.share(_UNCLEAR_FACTOR.match)]
    yield (
        "formula",
        [c for c in _headed("formula", formulas) if c.share(lambda cell: re.search(r"\bx\b", cell))],
    )
    yield "formula", [c for c in formulas if c.share(_is_formula) > 0.5 and not c.share(is_number)]
    yield "unit", [c for c in _headed("unit", free) if c.share(str.isdecimal) < 0.5]
    yield "unit", [c for c in free if c.share(_COMMON_UNITS.fullmatch) > 0.5 and folded(c.heading) != "name"]
    scales = [c for c in free if SCALE_HEADING.search(folded(c.heading)) or folded(c.heading) == "exponent"]
    for column in scales + [c for c in _headed("formula", free) if c not in scales]:
        if (name := _kind_of_scale(column)) and not chosen.keys() & {"scale", "divisor", "exponent"}:
            yield name, [column]
    # In ioBroker's lists, which have this heading, the offset is added to the scaled value.
    if "address" in chosen and chosen["address"].heading == "_address":
        yield "offset", [c for c in free if c.heading == "offset" and c.share(lambda cell: cell != "0")]
    for column in _headed("length", free):
        if (name := _kind_of_size(column, chosen.get("type"))) and not chosen.keys() & {"length", "bytes"}:
            yield name, [column]
    texts = [c for c in free if 2 * len(c.cells) > rows and c.share(is_number) < 0.5]
    yield (
        "name",
        [c for c in (*_headed("name", texts), *texts) if 3 * c.variety > rows] or _headed("name", free),
    )


def _is_formula(cell: str) -> bool:
    return bool(re.search("[*/+\u00d7\u00f7-]", cell)) and is_readable("formula", cell)


def _kind_of_scale(column: _Column) -> str | None:
    heading = folded(column.heading)
    if heading == "exponent" or column.share(lambda cell: re.search("_SF$|scale", cell, re.IGNORECASE)) > 0.5:
        return "exponent"
    if not column.holds("scale"):
        return None
    if "divi" in heading:
        return "divisor"
    scales = [cell for cell in column.cells.values() if is_readable("scale", cell)]
    return "scale" if "multipl" in heading or are_multipliers(scales) else None


def _kind_of_size(column: _Column, types: _Column | None) -> str | None:
    """Return whether a column counts registers or bytes, by comparing it with the types."""
    if column.share(lambda cell: re.fullmatch(r"\d+ ?(byte|word|reg)\w*", cell, re.IGNORECASE)) > 0.5:
        return "length"
    bytes_per_count = []
    for line, cell in column.cells.items():
        try:
            kind = type_named(types.cells.get(line, "")[:100] if types else "")["type"]
        except CodecError:
            continue
        if kind in NUMBERS and cell.isdecimal() and int(cell):
            bytes_per_count.append(NUMBERS[kind].sizeof() / int(cell))
    if not bytes_per_count and column.share(str.isdecimal) > 0.5:
        return "bytes" if "byte" in folded(column.heading) else "length"
    kinds = (("length", 2), ("bytes", 1))
    return next(
        (name for name, size in kinds if 2 * bytes_per_count.count(size) > len(bytes_per_count)), None
    )
