"""Build a register map from a user's rows, in any file format. All faults are reported together."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from codec.base import CodecError
from codec.registers.addresses import is_six_digits, looks_like_reference
from codec.registers.cells import short
from codec.registers.entries import AmbiguousInput, Entry, FileSettings, parse_point
from codec.registers.markers import unused_key_faults
from codec.registers.model import MAX_POINTS, RegisterMap, conflicts
from codec.registers.options import NO_OPTIONS, ListOptions
from codec.registers.point import MAX_NAME_LENGTH, Point
from codec.registers.type_names import SCALE_FACTOR
from codec.spreadsheet.spelling import folded
from codec.validation import MAX_SENTENCES, capped, shortened

LocatedPoints = list[tuple[str, Point]]

#: At most one in this many rows of a vendor's list may be faulty. More faults suggest that the whole list is
#: being misread.
_TOLERATED_ONE_IN = 10
_RENAMINGS_SHOWN = 10
#: Matches the locations in a conflict message, but not inside a quoted name such as "Power line 2".
_LOCATION = re.compile(r"^line \d+|line \d+(?=$|\) at \w+ address \d+$)")


def build_map(
    entries: Sequence[Entry],
    decimal_mark: str | None = ".",
    faults: Iterable[str] = (),
    warnings: Iterable[str] = (),
    options: ListOptions = NO_OPTIONS,
    doubts: Iterable[str] = (),
) -> RegisterMap:
    """Build a map from entries. In a vendor's list, a few faulty rows are left out with a warning.

    `faults`, `warnings` and `doubts` are those that the format's reader has already found.
    """
    if len(entries) > MAX_POINTS:
        raise CodecError(f"the map has {len(entries)} points; the limit is {MAX_POINTS}")
    faults, warnings, doubts = list(faults), list(warnings), list(doubts)
    rows = len(entries) + len(faults)
    tolerated = 0 if options.columns is None else rows // _TOLERATED_ONE_IN
    settings, located = _file_settings(entries, decimal_mark, options), LocatedPoints()
    for entry in entries:
        if len(faults) > MAX_SENTENCES + tolerated:
            break
        try:
            located.append((entry.location, parse_point(entry, settings)))
        except CodecError as error:
            faults += error.errors
            tolerated *= not isinstance(error, AmbiguousInput)
    names, type_names = (
        [" ".join(short(entry.cells.get(key, "")).split()) for entry in entries] for key in ("name", "type")
    )
    if unused := list(unused_key_faults(options.no_value, names, type_names)):
        raise CodecError(*capped(unused))
    located = _with_unique_names(located, warnings)
    valid = _without_conflicts(located, faults) if tolerated else located
    if not tolerated:
        faults += conflicts(located)
    if faults and (rows - len(valid) > tolerated or not tolerated):
        raise CodecError(*capped([*_merge_repeated_faults(faults), *doubts]))
    if not valid:
        raise CodecError("the map has no points")
    points = [point for _, point in valid]
    doubts += capped([f"left out: {fault}" for fault in faults])
    doubts += _column_warnings(
        points, any("reference" in entry.cells for entry in entries) or bool(options.address_offset)
    )
    return RegisterMap(points, warnings=capped(warnings), doubts=doubts)


def _file_settings(entries: Sequence[Entry], decimal_mark: str | None, options: ListOptions) -> FileSettings:
    rows = [entry.cells for entry in entries]
    scale_factors = (short(row.get("name")) for row in rows if folded(short(row.get("type"))) == SCALE_FACTOR)
    return FileSettings(
        options,
        decimal_mark,
        any(is_six_digits(short(row.get("reference"))) for row in rows),
        frozenset(scale_factors),
    )


def _with_unique_names(located: LocatedPoints, warnings: list[str]) -> LocatedPoints:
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
    warnings += messages[:_RENAMINGS_SHOWN]
    if more := len(messages[_RENAMINGS_SHOWN:]):
        warnings.append(f"{more} more repeated names have their address appended")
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


def _column_warnings(points: Sequence[Point], has_explicit_numbering: bool) -> Iterator[str]:
    """Yield warnings about addresses and offsets that were probably put in the wrong column."""
    registers = [point for point in points if point.table != "coil"]
    if (
        not has_explicit_numbering
        and registers
        and all(looks_like_reference(p.table, p.address) for p in registers)
    ):
        yield (
            f"addresses such as {registers[0].address} are sent as they are; "
            "if they are 30001-style numbers, name the column 'reference'"
        )
    # A real calibration offset does not increase together with the address.
    pairs = {(point.offset, point.address) for point in points if point.offset}
    steps = {offset - address for offset, address in pairs}
    if len(steps) == 1 and (len(pairs) > 1 or steps <= {0, 1}):
        yield (
            "the offsets look like addresses, but are added to the values; "
            'if they are addresses, ignore them with columns = {offset = ""}'
        )
