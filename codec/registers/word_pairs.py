"""Find the rows of a list that are the high and the low word of one 32-bit value."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from codec.base import CodecError, Json
from codec.registers.point import Point
from codec.spreadsheet.spelling import folded
from codec.validation import shortened

_HIGH = "höherwertig(?:es)?|hoch|higher|high|hi|h|upper|msw|msb|高|上(?=位)"
_LOW = "niederwertig(?:es)?|niedrig|lower|low|lo|l|lsw|lsb|低|下(?=位)"
_MARK = re.compile(
    # A mark begins a word, or ends a name in capitals, as in ENERGYH.
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z])|(?=[高低上下])|(?P<in_word>(?<=[A-Z]{3})(?=(?:HI?|LO?)$)))"
    rf"(?i:(?:(?P<high>{_HIGH})|{_LOW})"
    r"(?P<word>[ _-]?(?:word|wort|byte|16[ _-]?bits?|register|part|w|(?:16)?位|字节?))?)"
    r"(?![a-z]|(?<=[A-Z])[A-Z])"
)
#: With these words, "high" and "low" may be two settings or states, as in "Alarm limit high".
_LEVELS = re.compile(r"limit|alarm|warn|threshold|set ?point|fault|cut.?off|tarif|grenz|soll", re.IGNORECASE)
#: These are never levels, as in "Fault code H".
_WIDE_VALUES = re.compile(r"code|bit|flags|energy", re.IGNORECASE)
_JOINABLE = ("uint16", "int16", "uint32", "int32")


@dataclass(frozen=True)
class WordPair:
    """Two neighbouring points, and the name of the value that they may hold together."""

    name: str
    high: Point
    low: Point
    #: Whether the names could also be those of an upper and a lower level.
    may_be_levels: bool

    def layout(self) -> Json:
        """Return the fields in which the joined point differs from the point that has its scale."""
        is_high_first = self.high.address < self.low.address
        swaps_bytes = self.high.order in ("BADC", "DCBA")
        return {
            "name": self.name,
            "address": min(self.high.address, self.low.address),
            "type": "int32" if self.high.type.startswith("int") else "uint32",
            "order": (("CDAB", "DCBA"), ("ABCD", "BADC"))[is_high_first][swaps_bytes],
            "length": None,
        }

    def scaled_half(self) -> Point:
        """Return the half whose scale and unit apply to the whole value."""
        high, low = self.high, self.low
        if (high.is_scaled or high.unit) and not (low.is_scaled or low.unit):
            return high
        is_same_unit = not (high.unit and low.unit) or folded(high.unit) == folded(low.unit)
        if isinstance(high.exponent, str) or isinstance(low.exponent, str):
            is_same_scale = high.exponent in (low.exponent, 0)
        else:
            is_same_scale = high.step in (low.step, low.step * 0x10000) or not (high.is_scaled or high.unit)
        if not (is_same_unit and is_same_scale):
            raise CodecError(f"the two words of '{shortened(self.name)}' have different scales or units")
        return low


def word_pairs(points: Sequence[Point]) -> Iterator[WordPair]:
    """Yield the neighbours whose names differ only in a mark such as H and L.

    Lists have typing errors, so neighbours that remain are paired if their names end with such marks.
    """
    free = {
        (point.table, point.address): point
        for point in points
        if point.type in _JOINABLE and point.bit is None and not point.enum and _MARK.search(point.name)
    }
    for needs_same_name in (True, False):
        for table, address in sorted(free):
            first, second = free.get((table, address)), free.get((table, address + 1))
            if first and second and (pair := _pair(first, second, needs_same_name)):
                del free[table, address], free[table, address + 1]
                yield pair


def distant_halves(points: Sequence[Point]) -> Iterator[tuple[Point, Point]]:
    """Yield the registers that are named as the two words of a value, but are not neighbours."""
    seen: dict[str, Point] = {}
    for point in points:
        is_word = point.type in ("uint16", "int16") and point.bit is None
        for mark in _MARK.finditer(point.name) if is_word else ():
            other = seen.setdefault(folded(_without(mark)), point)
            pair = (
                _pair(other, point, needs_same_name=True) if abs(other.address - point.address) > 1 else None
            )
            if pair and not pair.may_be_levels:
                yield pair.high, pair.low
            seen[folded(_without(mark))] = point


def _pair(first: Point, second: Point, needs_same_name: bool) -> WordPair | None:
    for mark in _MARK.finditer(first.name):
        for other in _MARK.finditer(second.name):
            if bool(mark["high"]) == bool(other["high"]) or _is_adjective(mark) or _is_adjective(other):
                continue
            name, other_name = _without(mark), _without(other)
            # Many ordinary words end with H or L, such as WIDTH.
            if needs_same_name or mark["in_word"] is not None or other["in_word"] is not None:
                is_pair = folded(name) == folded(other_name)
            else:
                is_pair = _is_last(mark) and _is_last(other) and _initials(name) == _initials(other_name)
            if is_pair and name:
                high, low = (first, second) if mark["high"] else (second, first)
                is_level = bool(_LEVELS.search(name)) and not _WIDE_VALUES.search(name)
                return WordPair(name, high, low, is_level and not _names_a_word(mark))
    return None


def _names_a_word(mark: re.Match[str]) -> bool:
    """Return whether a mark is like "high word" or MSW."""
    return bool(mark["word"]) or mark[0][1:2].lower() == "s"


def _is_adjective(mark: re.Match[str]) -> bool:
    """Return whether a mark describes the quantity, as in "High pressure", and not a word of it."""
    if _names_a_word(mark):
        return False
    following = mark.string[mark.end() :].partition("(")[0]
    return not mark[0].isascii() or (len(mark[0]) > 2 and bool(re.search(r"[^\W\d_]{2}", following)))


def _is_last(mark: re.Match[str]) -> bool:
    return not folded(mark.string[mark.end() :])


def _initials(name: str) -> str:
    return folded(name)[:2]


def _without(mark: re.Match[str]) -> str:
    """Return the name without its mark, and without the brackets and separators around the mark."""
    before, after = mark.string[: mark.start()], mark.string[mark.end() :]
    if before.endswith(("(", "[")) and after.startswith((")", "]")):
        before, after = before[:-1], after[1:]
    return (before.rstrip(" _-.,") + after if after[:1] in " _-." else before + after).strip(" _-.,")
