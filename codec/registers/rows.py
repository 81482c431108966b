"""Build a register map from a user's rows, in any file format. All faults are reported together."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from codec.base import CodecError
from codec.registers.addresses import is_six_digits
from codec.registers.cells import short
from codec.registers.entries import AmbiguousInput, Entry, FileSettings, parse_point
from codec.registers.formulas import REGISTER
from codec.registers.markers import unused_key_faults
from codec.registers.model import MAX_POINTS, RegisterMap, conflicts
from codec.registers.notices import Notice, Risk, examples
from codec.registers.options import NO_OPTIONS, ListOptions
from codec.registers.point import MAX_NAME_LENGTH, Point
from codec.registers.row_notices import ParsedEntries, row_notices
from codec.registers.type_names import SCALE_FACTOR
from codec.registers.vendor_lists import continues, file_notice
from codec.registers.word_pairs import WordPair, word_pairs
from codec.spreadsheet.spelling import folded, unknown
from codec.validation import MAX_SENTENCES, capped, shortened

LocatedPoints = list[tuple[str, Point]]

#: At most one in this many rows of a vendor's list may be faulty. More faults suggest that the whole list is
#: being misread.
_TOLERATED_ONE_IN = 10
#: Matches the locations in a conflict message, but not inside a quoted name such as "Power line 2".
_LOCATION = re.compile(r"^line \d+|line \d+(?=$|\) at \w+ address \d+$)")


@dataclass
class ParsedRows:
    """The points of a file's rows, and what is wrong with the other rows."""

    located: LocatedPoints
    faults: list[str]
    notices: list[Notice]
    #: Whether the faults are so few that their rows can be left out.
    is_usable: bool

    def to_map(self, notices: list[Notice]) -> RegisterMap:
        """Return the map, or raise its faults.

        `notices` are the reader's, and the rows' are added to them.
        """
        notices += self.notices
        doubts = [str(notice) for notice in notices if notice.risk is Risk.WRONG_VALUES]
        lines = [_lines_of(fault) for fault in self.faults]
        if not self.is_usable:
            if all(lines) and len(self.located) > len(lines):
                skipped = sorted({line for found in lines for line in found})
                text = f"too many rows are faulty, such as {self.faults[0]}"
                notices.append(Notice(text, [{"skip_lines": skipped}], Risk.REFUSED))
            raise CodecError(*capped([*_merge_repeated_faults(self.faults), *doubts]))
        if not self.located:
            raise CodecError("the map has no points")
        notices += [
            Notice(f"left out: {fault}", [{"skip_lines": [line]} for line in found], Risk.MISSING_VALUES)
            for fault, found in zip(self.faults, lines, strict=True)
        ]
        doubts += capped([str(notice) for notice in notices if notice.risk is Risk.MISSING_VALUES])
        warnings = capped([str(notice) for notice in notices if notice.risk is Risk.NONE])
        points = [point for _, point in self.located]
        return RegisterMap(points, warnings=warnings, doubts=doubts, notices=notices)


def build_map(
    entries: Sequence[Entry],
    faults: Iterable[str] = (),
    warnings: Iterable[str] = (),
    options: ListOptions = NO_OPTIONS,
) -> RegisterMap:
    """Build a map from entries. `faults` and `warnings` are those that the format's reader has found."""
    return parse_rows(entries, ".", faults, options).to_map([*map(file_notice, warnings)])


def parse_rows(
    entries: Sequence[Entry], decimal_mark: str | None, faults: Iterable[str], options: ListOptions
) -> ParsedRows:
    """Convert entries to points. In a vendor's list, a few faulty rows are left out."""
    if len(entries) > MAX_POINTS:
        raise CodecError(f"the map has {len(entries)} points; the limit is {MAX_POINTS}")
    faults, notices = list(faults), list[Notice]()
    is_vendor_list = options.columns is not None
    rows = len(entries) + len(faults)
    tolerated = rows // _TOLERATED_ONE_IN if is_vendor_list else 0
    settings, parsed = _file_settings(entries, decimal_mark, options), list[tuple[Entry, Point]]()
    for entry in entries:
        if len(faults) > MAX_SENTENCES + rows // 2 * is_vendor_list:
            break
        try:
            point = parse_point(entry, settings)
        except CodecError as error:
            faults += error.errors
            tolerated *= not isinstance(error, AmbiguousInput)
            continue
        if is_vendor_list and parsed and continues(entry, point, *parsed[-1]):
            rows -= 1
        else:
            parsed.append((entry, point))
    rows -= len(parsed)
    if is_vendor_list:
        parsed = _without_split_registers(parsed, options, notices)
    parsed = _with_joined_words(parsed, settings, faults, notices)
    rows += len(parsed)
    _check_marker_keys(entries, parsed, options)
    notices += row_notices(parsed, options)
    located = _with_unique_names([(entry.location, point) for entry, point in parsed], notices, options)
    if tolerated:
        located = _without_conflicts(located, faults)
    else:
        faults += conflicts(located)
    return ParsedRows(located, faults, notices, not faults or 0 < tolerated >= rows - len(located))


def _lines_of(fault: str) -> list[int]:
    return [int(location.removeprefix("line ")) for location in _LOCATION.findall(fault)]


def _check_marker_keys(entries: Sequence[Entry], parsed: ParsedEntries, options: ListOptions) -> None:
    names, type_names = (
        [" ".join(short(entry.cells.get(key, "")).split()) for entry in entries] for key in ("name", "type")
    )
    names += [point.name for _, point in parsed]
    if unused := list(unused_key_faults(options.no_value, names, type_names)):
        raise CodecError(*capped(unused))


def _file_settings(entries: Sequence[Entry], decimal_mark: str | None, options: ListOptions) -> FileSettings:
    rows = [entry.cells for entry in entries]
    scale_factors = (short(row.get("name")) for row in rows if folded(short(row.get("type"))) == SCALE_FACTOR)
    held = {address for row in rows for address in REGISTER.findall(short(row.get("formula")))}
    addresses = [short(row.get("address", row.get("reference"))) for row in rows]
    counts = Counter(addresses)
    return FileSettings(
        options,
        decimal_mark,
        any(is_six_digits(short(row.get("reference"))) for row in rows),
        frozenset(scale_factors),
        {
            address: short(row.get("name"))
            for address, row in zip(addresses, rows, strict=True)
            if address in held and counts[address] == 1
        },
    )


def _without_split_registers(
    parsed: ParsedEntries, options: ListOptions, notices: list[Notice]
) -> ParsedEntries:
    """Remove the row of a register whose bits have their own rows, because points cannot overlap."""
    split = {
        (point.table, point.address) for _, point in parsed if point.type == "bool" and point.bit is not None
    }
    kept, lines = [], []
    for entry, point in parsed:
        is_plain_word = point.type == "uint16" and point.bit is None and not point.is_scaled
        if is_plain_word and (point.table, point.address) in split:
            lines.append(entry.location)
        else:
            kept.append((entry, point))
    if lines:
        text = (
            f"registers whose bits have their own rows are read only as bits: {shortened(', '.join(lines))}"
        )
        notices += options.unless_accepted("skipped_rows", text, Risk.NONE)
    return kept


def _with_joined_words(
    parsed: ParsedEntries, settings: FileSettings, faults: list[str], notices: list[Notice]
) -> ParsedEntries:
    """Join the high and low rows that `join_words` chooses."""
    by_point = {id(point): (entry, point) for entry, point in parsed}
    for pair in _chosen_pairs([*word_pairs([point for _, point in parsed])], settings.options, notices):
        entries = {id(half): by_point[id(half)][0] for half in (pair.high, pair.low)}
        try:
            kept = pair.scaled_half()
            entry = entries[id(kept)]
            by_point[id(kept)] = entry, parse_point(entry, settings, pair.layout())
            del entries[id(kept)]
        except CodecError as error:
            faults += [f"{entry.location}: {error}" for entry in entries.values()]
        for key in entries:
            del by_point[key]
    return list(by_point.values())


def _chosen_pairs(pairs: list[WordPair], options: ListOptions, notices: list[Notice]) -> list[WordPair]:
    """Return the pairs to join, and add a notice of those that `join_words` leaves open."""
    chosen, names = options.join_words, [pair.name for pair in pairs]
    if isinstance(chosen, list):
        if absent := [f"join_words: {unknown('pair', name, names)}" for name in chosen if name not in names]:
            raise CodecError(*capped(absent))
        return [pair for pair in pairs if pair.name in chosen]
    if chosen is False:
        return []
    likely = [pair for pair in pairs if not pair.may_be_levels]
    levels = [pair for pair in pairs if pair.may_be_levels and options.columns is not None]
    if undecided := levels if chosen else likely + levels:
        choices = [names, [pair.name for pair in likely] or False] if chosen or not likely else [True, False]
        notices.append(
            Notice(
                f"rows such as {examples([undecided[0].high.name, undecided[0].low.name])} are read as two "
                f"values, but may be the high and low word of one (pairs: {len(undecided)})",
                [{"join_words": choice} for choice in choices],
            )
        )
    return likely if chosen else []


def _with_unique_names(located: LocatedPoints, notices: list[Notice], options: ListOptions) -> LocatedPoints:
    """Make repeated names unique by appending the address.

    Every point with the name is renamed, so that no name depends on the order of the rows.
    """
    counts = Counter(point.name for _, point in located)
    tables = Counter((point.name, point.address, point.bit) for _, point in located)
    renamed, messages = [], []
    for location, point in located:
        if counts[point.name] > 1:
            table = point.table if tables[point.name, point.address, point.bit] > 1 else None
            ending = "".join(f"_{part}" for part in (table, point.address, point.bit) if part is not None)
            name = point.name[: MAX_NAME_LENGTH - len(ending)] + ending
            messages.append(
                f"{location}: the name '{shortened(point.name)}' is repeated, so this one is '{name}'"
            )
            point = replace(point, name=name)
        renamed.append((location, point))
    if messages:
        more = f", and {len(messages) - 1} more repeated names have their address appended" * (
            len(messages) > 1
        )
        notices += options.unless_accepted("repeated_names", messages[0] + more, Risk.NONE)
    return renamed


def _without_conflicts(located: LocatedPoints, faults: list[str]) -> LocatedPoints:
    """Remove the points that conflict, and add their faults to `faults`.

    Of two overlapping points either may be wrong, so both are removed. If they are identical, one is kept.
    """
    while found := list(conflicts(located)):
        faults += found
        by_location, removed = dict(located), set()
        for fault in found:
            locations = [location for location in _LOCATION.findall(fault) if location in by_location]
            is_same = len({replace(by_location[location], name="x") for location in locations}) == 1
            removed |= set(locations[:1] if is_same else locations)
        located = [(location, point) for location, point in located if location not in removed]
    return located


def _merge_repeated_faults(faults: Sequence[str]) -> list[str]:
    """Merge a fault that many rows share into one message, so that it does not hide the others."""
    messages = [(fault, fault.partition(": ")[2]) for fault in faults]
    counts, first = Counter(text for _, text in messages), {text: fault for fault, text in reversed(messages)}
    return [
        fault if counts[text] <= 3 else f"{fault} (also in {counts[text] - 1} more rows)"
        for fault, text in messages
        if counts[text] <= 3 or first[text] is fault
    ]
