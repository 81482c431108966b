"""Parse numbers that have a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

from codec.base import CodecError
from codec.plain_forms import plain_forms
from codec.validation import shortened

_MAX_LENGTH = 64
_FORMATS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{group} '])\d{{3}}(\2\d{{3}})*)"
        rf"([{mark}]\d*)?(e[+-]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def parse_number(text: str, decimal_mark: str | None = ".") -> int | float:
    """Parse a cell's number. An ambiguous one, such as 1.234, is accepted only if it uses `decimal_mark`."""
    values = _interpretations(text)
    if not values:
        raise CodecError(f"'{shortened(text)}' is not a number")
    if len(set(values.values())) == 1:
        return next(iter(values.values()))
    mark, other = (",", ".") if "," in _normalized(text) else (".", ",")
    if mark != decimal_mark:
        raise CodecError(
            f"'{text}' could be {values[other]} or a number with three decimals; "
            f"write {values[other]} or {text}0"
        )
    return values[mark]


def without_percent_sign(text: str) -> str:
    """Return 0.5 for 0.5%, or for %0.5 as Turkish writes it. Use this where a column's unit is percent."""
    plain = plain_forms(text).strip()
    return (plain[:-1] if plain.endswith("%") else plain.removeprefix("%")).strip()


def find_decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """Return the decimal mark that a file's numbers use, or else the one that its delimiter implies.

    Return None if the numbers disagree, or if nothing indicates a mark.
    """
    numbers = (_interpretations(without_percent_sign(cell)) for cell in cells)
    marks = {mark for found in numbers if len(found) == 1 for mark in found}
    if marks:
        return marks.pop() if len(marks) == 1 else None
    return {",": ".", ";": ","}.get(delimiter)


def _normalized(text: str) -> str:
    return re.sub(r"\s", " ", plain_forms(text)).replace("\u2212", "-").replace("\u2019", "'").strip().lower()


def _interpretations(text: str) -> dict[str, int | float]:
    """Return the text's value under each decimal mark for which it is a valid number."""
    values: dict[str, int | float] = {}
    plain = _normalized(text) if len(text) <= _MAX_LENGTH else ""
    for mark, pattern in _FORMATS.items():
        if match := pattern.fullmatch(plain):
            digits = plain.replace(match[2] or " ", "").replace(mark, ".")
            number = float(digits) if match[4] or match[5] else int(digits)
            if math.isfinite(number):
                values[mark] = number
    return values
