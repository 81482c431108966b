"""Numbers with decimal points or decimal commas."""

import math
import re
from collections.abc import Iterable

from codec.base import CodecError
from codec.plain_forms import plain_forms
from codec.validation import shortened

_MAX_LENGTH = 64
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{group} '])\d{{3}}(\2\d{{3}})*)"
        rf"([{mark}]\d*)?(e[+-]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def parse_number(text: str, decimal_mark: str | None = ".") -> int | float:
    """A cell's number. One that reads two ways, as 1.234 does, is taken only with its own `decimal_mark`."""
    readings = _readings(text)
    if not readings:
        raise CodecError(f"'{shortened(text)}' is not a number")
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    mark, other = (",", ".") if "," in _plain(text) else (".", ",")
    if mark != decimal_mark:
        raise CodecError(
            f"'{text}' could be {readings[other]} or a number with three decimals; "
            f"write {readings[other]} or {text}0"
        )
    return readings[mark]


def find_decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The mark that a file's numbers show, or else its delimiter. None if they disagree or do not tell."""
    marks = {mark for cell in cells if len(found := _readings(cell)) == 1 for mark in found}
    if marks:
        return marks.pop() if len(marks) == 1 else None
    return {",": ".", ";": ","}.get(delimiter)


def _plain(text: str) -> str:
    return re.sub(r"\s", " ", plain_forms(text)).replace("\u2212", "-").replace("\u2019", "'").strip().lower()


def _readings(text: str) -> dict[str, int | float]:
    """What the text means under each decimal mark that can read it."""
    readings: dict[str, int | float] = {}
    plain = _plain(text) if len(text) <= _MAX_LENGTH else ""
    for mark, spelling in _SPELLINGS.items():
        if match := spelling.fullmatch(plain):
            digits = plain.replace(match[2] or " ", "").replace(mark, ".")
            number = float(digits) if match[4] or match[5] else int(digits)
            if math.isfinite(number):
                readings[mark] = number
    return readings
