"""Describe how a register list is understood, so that a person can check it before it is used."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from codec.base import CodecError, Json
from codec.registers.headings import guess_header
from codec.registers.loading import load_map
from codec.registers.model import RegisterMap
from codec.registers.notices import Notice, Risk
from codec.registers.options import ListOptions
from codec.registers.point import Point
from codec.registers.suggestions import Suggestion, suggest
from codec.registers.tabular import read_list, selected_rows
from codec.spreadsheet import Line
from codec.spreadsheet.workbook import is_workbook, sheet_titles
from codec.validation import shortened, validated

POINT_KEYS = ("name", "table", "address", "type", "order", "formula", "unit", "access")
_ROWS_SHOWN = 5
_SAMPLES = 4
_WHICH_TYPE = Notice(
    "the list has no column of data types; which type do its values have?",
    [{"default_type": name} for name in ("uint16", "int16", "uint32", "int32", "float32")],
)


@dataclass(frozen=True)
class Column:
    """A column of the file."""

    heading: str
    #: Which of our columns it is read as, if any.
    read_as: str | None
    #: Its first few different cells.
    samples: list[str]


@dataclass
class Examination:
    """What a list gives with the suggested options."""

    suggestion: Suggestion
    sheets: list[str] = field(default_factory=list)
    columns: list[Column] = field(default_factory=list)
    first_rows: list[Line] = field(default_factory=list)
    #: None if the list does not load. `errors` then says why.
    register_map: RegisterMap | None = None
    errors: list[str] = field(default_factory=list)

    @property
    def is_settled(self) -> bool:
        """Whether the list loads, and nothing is open that could make a value wrong."""
        if self.register_map is None or self.register_map.may_be_misread:
            return False
        return all(question.risk is Risk.MISSING_VALUES for question in self.suggestion.questions)


def examine(content: bytes, filename: str, encoding: str | None, given: Json) -> Examination:
    """Complete the `given` options, and load the list with them. The file's faults are part of the result."""
    found = _examined(content, filename, encoding, given)
    if found.register_map and found.columns and found.suggestion.settings.get("columns") is None:
        # A vendor may use our headings by chance. Only a vendor's list is searched for scales in its texts.
        as_vendors = _examined(content, filename, encoding, given | {"columns": {}})
        if as_vendors.register_map and as_vendors.register_map.points == found.register_map.points:
            found = as_vendors
    if found.columns and not found.first_rows and not given.get("where"):
        return Examination(Suggestion(given), found.sheets, errors=["the list has headings, but no rows"])
    questions = found.suggestion.questions
    if _lacks_types(found):
        questions = [_WHICH_TYPE, *questions]
    found.suggestion.questions = _one_for_each_decision(questions)
    return found


def _lacks_types(found: Examination) -> bool:
    """Return whether registers are read as uint16 only because nothing gives their type."""
    uses = {column.read_as for column in found.columns}
    if not uses or "type" in uses or "default_type" in found.suggestion.settings:
        return False
    if found.register_map is None:
        return bool(uses & {"length", "bytes"})
    return any(point.type.startswith("uint") and point.bit is None for point in found.register_map.points)


def _one_for_each_decision(questions: Sequence[Notice]) -> list[Notice]:
    """Leave out a question that shares an answer with an earlier one. It comes back if it stays open."""
    kept: list[Notice] = []
    for question in questions:
        if not any(answer in earlier.answers for earlier in kept for answer in question.answers):
            kept.append(question)
    return kept


def _examined(content: bytes, filename: str, encoding: str | None, given: Json) -> Examination:
    found, is_table = Examination(Suggestion(given)), not filename.lower().endswith(".toml")
    # Loading reports whatever goes wrong in these steps. Until then, each finds what it can.
    with suppress(CodecError):
        found.sheets = sheet_titles(content) if is_workbook(content) else []
    with suppress(CodecError):
        found.suggestion = suggest(content, encoding, given, filename) if is_table else found.suggestion
    options = validated(ListOptions, found.suggestion.settings)
    with suppress(CodecError):
        found.columns, found.first_rows = _outline(content, encoding, options) if is_table else ([], [])
    try:
        found.register_map = load_map(content, filename, encoding, options)
    except CodecError as error:
        found.errors = [text.removeprefix(f"{filename}: ") for text in error.errors]
    return found


def _outline(content: bytes, encoding: str | None, options: ListOptions) -> tuple[list[Column], list[Line]]:
    """Return a table's columns and its first rows. If the options find no header, it is guessed."""
    try:
        sheet = read_list(content, options, encoding=encoding)
        header, read_as = sheet.header, {heading: column for column, heading in sheet.headings.items()}
        rows = [Line(row.line, list(row.source)) for row in selected_rows(sheet, options)]
    except CodecError:
        guessed, rows = guess_header(content, encoding, options.sheet)
        header, read_as = guessed.cells, {}
    columns = [
        Column(heading, read_as.get(heading), _samples(rows, index))
        for index, heading in enumerate(header)
        if heading and header.index(heading) == index
    ]
    return columns, [Line(row.line, [*map(shortened, row.cells)]) for row in rows[:_ROWS_SHOWN]]


def _samples(rows: Sequence[Line], index: int) -> list[str]:
    cells = dict.fromkeys(cell for row in rows for cell in row.cells[index : index + 1] if cell)
    return [shortened(" ".join(cell.split())) for cell in list(cells)[:_SAMPLES]]


def describe_point(point: Point) -> Json:
    """Return the `POINT_KEYS` of a point, and `no_value` if it has markers."""
    steps = (
        ("*", point.scale, 1),
        ("/", point.divisor, 1),
        ("* 10 ^", point.exponent, 0),
        ("+", point.offset, 0),
    )
    formula = "raw" + "".join(f" {sign} {operand}" for sign, operand, neutral in steps if operand != neutral)
    cells = (
        point.name,
        point.table,
        point.address,
        _type_label(point),
        point.order,
        "named states" if point.enum else formula,
        point.unit,
        point.access,
    )
    markers = {"no_value": "|".join(map(str, point.markers))} if point.markers else {}
    return dict(zip(POINT_KEYS, cells, strict=True)) | markers


def _type_label(point: Point) -> str:
    if point.type in ("string", "bytes"):
        return f"{point.type}[{point.count}]"
    if point.bit is None:
        return point.type
    if point.bits > 1:
        return f"{point.type} bit {point.bit} to {point.bit + point.bits - 1}"
    return f"{point.type} bit {point.bit}"
