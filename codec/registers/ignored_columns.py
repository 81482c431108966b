"""Judge whether a column that was ignored could change a value, by its cells and by its heading."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from codec.base import CodecError
from codec.plain_forms import plain_forms
from codec.registers.cells import is_number, is_readable, parse_number_cell, starts_negative
from codec.registers.layouts import FLOATS, NUMBERS
from codec.registers.notices import Notice, Risk, examples
from codec.registers.point import Point
from codec.registers.type_names import type_named
from codec.spreadsheet.spelling import folded
from codec.validation import shortened

#: The filled cells of one column, each with its row's point.
Cells = Sequence[tuple[str, Point]]
#: What the cells seem to hold, the cells that show it, and our columns that could read them.
Finding = tuple[str, list[str], tuple[str, ...]]

SCALES = ("scale", "divisor", "exponent")
#: The column "isScale" of ioBroker's lists only marks the rows that formulas refer to.
SCALE_HEADING = re.compile(
    r"(?<!^is)scal|skal|fa[ck]tor|gain|multipl|divi[sd]|resol|auflös|coeff|ratio$|^sf$|倍率"
)
_DECIMALS_HEADING = r"de[cz]imal(?!add)|precision|komma|^dp$|小数"
#: Patterns for folded headings, with what such a column holds and our columns for it.
_HEADINGS: tuple[tuple[re.Pattern[str], str, tuple[str, ...]], ...] = (
    (re.compile(r"formul|formel|transform|conver|equation|expression|calc"), "formulas", ("formula",)),
    (re.compile(_DECIMALS_HEADING), "decimal places", ("decimals",)),
    (SCALE_HEADING, "scales", SCALES),
    (re.compile(r"^offset$|^bias$|valueoffset"), "offsets", ("offset",)),
    (re.compile(r"endian|swap|(word|byte)order|^order$"), "word orders", ("order",)),
    (
        re.compile(r"^(is|un|con)?s[ie]gn([eéo]|ed|edness)?$|vorzeichen|符号|^\+/?-$|^±$"),
        "signs",
        ("signed",),
    ),
    (re.compile(r"^(start)?bit(no|nr|number|pos|position|index|offset)?$|mask"), "bits", ("bit",)),
)
#: Numbers under these headings describe a point, and do not convert its value.
_DESCRIPTIVE = re.compile(
    r"^m(in|ax)|m(in|ax)(imum)?(value)?$|range|limit|bereich|default|initial|factory|example|version|firmware|"
    r"since|revision|page|model|group|gruppe|interval|poll|^values?$|^(device|slave|unit)id$|^(register)?count$"
)
_NOTES = re.compile(r"descr|comment|note|remark|info")
_FORMULA = re.compile(
    r"(?<![\w/])(x|raw|val|value) ?\)? ?([*/<>\u00d7\u00f7]|[+-]) ?\(?-?(\d|math|pow)", re.I
)
_SCALE_IN_TEXT = re.compile(
    r"(?<![\w.,])[x*/\u00d7\u00f7] ?(10+|0[.,]0*1)(?![\w.,/])|[^\W\d][*/\u00d7]10+\b(?![.,/]\d)|\b1/10+\b|"
    r"(divided?|multipl\w+|scaled?|factor|units?|steps?|resolution)( by| of| in|:| =)? ?(10+|0[.,]0*1)(?!\d)|"
    r"\b(tenths|hundredths)\b|^fix[1-9]$|(^|\bin |\(|= ?)0[.,]0*[125] ?[^\d\s.,~-][^\d]{0,12}$|"
    r"^[x*/\u00d7\u00f7] ?\d[\d.,]*$|\b10 ?\^|\b(durch|mal|par|por|per) 10+\b|\boffset:? ?(of )?[+-]?\d|"
    r"\b(\d|one|two|three) (decimals?|nachkomma)|"
    # The same digits with and without a decimal mark, as in "450 = 45.0" and "0~300 (0.0~30.0)".
    r"(?<![\d.,])(?P<whole>[1-9]\d{0,3})(?P<part>\d{1,3})\b.{1,12}(?<!\d)(?P=whole)[.,'\u2019](?P=part)(?!\d)",
    re.I,
)
_ORDER_IN_TEXT = re.compile(
    r"\b(cdab|badc|dcba|little.?endian|(word|byte)s?.?swap\w*|swapped|(low|lsw|lsb)( word| byte)? first)\b|"
    r"\blow(er)?.word\b|^(le|lh|(low?|lsw)[ /,-]+(hi|high|msw))$",
    re.I,
)
_SIGNED_IN_TEXT = re.compile(r"(?<!not )\bsigned\b|two'?s.complement|zweierkompl|be negative|^s$", re.I)
_NEUTRAL = ("0", "false", "no", "none")
_MAX_JUDGED_LENGTH = 500
#: How many cells are enough to tell what most of a column holds.
_SAMPLE = 100


def column_notices(columns: Sequence[tuple[str, Cells]]) -> Iterator[Notice]:
    """Yield a notice for each ignored column that could change a value, and one that names all the others."""
    harmless = []
    for heading, cells in columns:
        texts = [(plain_forms(cell[:_MAX_JUDGED_LENGTH]), point) for cell, point in cells]
        if finding := next(_findings(heading, texts), None):
            what, evidence, readers = finding
            yield Notice(
                f"the column '{shortened(heading)}' was ignored, but may hold {what} ({examples(evidence)})",
                [*({"columns": {column: heading}} for column in readers), {"ignore_columns": [heading]}],
            )
        elif cells:
            harmless.append(heading)
    if harmless:
        yield Notice(
            f"these columns were ignored, and do not seem to change any value: {examples(harmless, 256)}",
            [{"ignore_columns": harmless}],
            Risk.NONE,
        )


def _findings(title: str, cells: Cells) -> Iterator[Finding]:
    """Yield the reasons to suspect a column, the most specific first."""
    heading = folded(title) or title

    def where(test: Callable[[str, Point], object]) -> list[str]:
        return [cell for cell, point in cells if test(cell, point)]

    def mostly(test: Callable[[str], object]) -> bool:
        sample = cells[:: len(cells) // _SAMPLE + 1]
        return 2 * sum(bool(test(cell)) for cell, _ in sample) > len(sample)

    if re.search(_DECIMALS_HEADING, heading):
        cells = [(cell, point) for cell, point in cells if not _only_displays(cell, point)]
    for pattern, what, readers in _HEADINGS:
        neutral = (*_NEUTRAL, "1", "1.0") if readers == SCALES else _NEUTRAL
        # A code of 0 may stand for any order or sign.
        evidence = [cell for cell, _ in cells if cell.lower() not in neutral or what == "word orders"]
        if pattern.search(heading) and evidence and not _repeats_layout(cells):
            yield what, evidence, ("formula",) if mostly(_FORMULA.search) else readers
    if mostly(lambda cell: is_readable("type", cell)) and (found := where(_is_other_type)):
        yield "types", found, ("type",)
    if mostly(_FORMULA.search) or where(
        lambda cell, _: _FORMULA.search(cell) and is_readable("formula", cell)
    ):
        yield "formulas", where(lambda cell, _: _FORMULA.search(cell)), ("formula",)
    if found := where(lambda cell, point: _ORDER_IN_TEXT.search(cell) and _has_default_order(point)):
        yield "word orders", found, ("order",) * mostly(lambda cell: is_readable("order", cell))
    if found := where(lambda cell, point: _SIGNED_IN_TEXT.search(cell) and _is_unsigned(point)):
        is_column_of_signs = mostly(lambda cell: is_readable("signed", cell))
        if is_column_of_signs or any(len(cell) > 1 for cell in found):
            yield "signs", found, ("signed",) * is_column_of_signs
    found = where(lambda cell, point: starts_negative(cell) and _is_unsigned(point))
    if found and (_DESCRIPTIVE.search(heading) or _NOTES.search(heading) or not mostly(is_number)):
        yield "negative values of unsigned points", found, ("range",)
    if found := where(states_missing_scale):
        is_decimals = found[0].lower().startswith("fix")
        yield "scales", found, ("decimals",) if is_decimals else ("unit",) * found[0].startswith("0")
    if found := where(lambda _, point: states_missing_scale(title[:_MAX_JUDGED_LENGTH], point)):
        yield "marks for the scale in its heading", found, ()
    found = where(lambda _, point: point.type in NUMBERS and not point.is_scaled)
    if found and mostly(lambda cell: re.search(r"_SF$|scale.?factor$", cell, re.I)):
        yield "the names of exponents", found, ("exponent",)
    column = "function" if re.search("fun[ck]tion|^fc$", heading) else "table"
    if mostly(lambda cell: is_readable(column, cell)) and (
        found := where(lambda cell, point: is_readable(column, cell, other_than=point.table))
    ):
        yield "tables", found, (column,)
    is_numeric = mostly(lambda cell: is_readable("scale", cell))
    # Under another heading, 1 may be a number of decimals or a power of ten.
    distinct = {cell for cell, _ in cells}
    is_neutral = distinct <= {"0"} or (distinct == {"1"} and SCALE_HEADING.search(heading))
    if is_numeric and not (is_neutral or _DESCRIPTIVE.search(heading) or _repeats_layout(cells)):
        yield "numbers that convert the values", [cell for cell, _ in cells], (*SCALES, "decimals", "offset")


def _is_unsigned(point: Point) -> bool:
    return point.type.startswith("uint") and point.scale * point.divisor > 0 <= point.offset


def _has_default_order(point: Point) -> bool:
    return point.type in NUMBERS and point.order == "ABCD"


def _only_displays(decimals: str, point: Point) -> bool:
    """Return whether a number of decimals is that of a float, or repeats the point's scale."""
    if not re.fullmatch("[0-9]", decimals) or isinstance(point.exponent, str):
        return False
    return point.type in FLOATS or point.step * 10 ** int(decimals) == 1


def states_missing_scale(cell: str, point: Point) -> bool:
    """Return whether a text seems to give a scale to a point that has none."""
    is_plain_number = point.type in NUMBERS and not point.is_scaled and not point.enum
    return (
        is_plain_number and not is_number(cell) and bool(_SCALE_IN_TEXT.search(cell) or _FORMULA.match(cell))
    )


def _is_other_type(cell: str, point: Point) -> bool:
    if cell.lower() == "float" and point.is_scaled:  # That is the type of the scaled value.
        return False
    try:
        return bool(type_named(cell)["type"] != point.type)
    except CodecError:
        return False


def _repeats_layout(cells: Cells) -> bool:
    """Return whether nearly all cells give their point's address, size or function, or number the rows."""
    numbers = [(parse_number_cell(cell, "."), point) for cell, point in cells if is_number(cell)]
    if len(numbers) < 3 or 2 * len(numbers) < len(cells):
        return False
    values = [number for number, _ in numbers]
    if all(after == before + 1 for before, after in pairwise(values)) and len(values) > 4:
        return True
    measures: tuple[Callable[[Point], int], ...] = (
        lambda point: point.address,
        lambda point: point.end,
    )
    for measure in measures:
        # References differ from addresses by one number for each table.
        differences = {(point.table, number - measure(point)) for number, point in numbers}
        if (
            len(differences)
            <= len({point.table for _, point in numbers}) + len(numbers) // 20
            < len(set(values))
        ):
            return True
    return len(set(values)) > 1 and any(
        10 * sum(number == size * point.count for number, point in numbers) >= 9 * len(numbers)
        for size in (1, 2, 16)
    )
