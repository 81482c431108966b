"""A user's rows as a map, whichever format they came in. Every fault is reported at once."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from codec.base import CodecError
from codec.registers.addresses import is_six_digits, looks_like_reference
from codec.registers.cells import short
from codec.registers.entries import Entry, Question, Style, point_of
from codec.registers.model import MAX_POINTS, RegisterMap, conflicts
from codec.registers.options import NO_OPTIONS, ListOptions
from codec.registers.point import MAX_NAME_LENGTH, Point
from codec.registers.type_names import SCALE_FACTOR
from codec.spreadsheet.spelling import folded
from codec.validation import MAX_SENTENCES, capped, shortened

Placed = list[tuple[str, Point]]

#: A vendor's list may lose one row in so many to its faults. More show that it is misunderstood.
_TOLERATED_ONE_IN = 10
_RENAMINGS_SHOWN = 10
#: The places in a conflict's sentence, but not in the names that it quotes, such as "Power line 2".
_PLACE = re.compile(r"^line \d+|line \d+(?=$|\) at \w+ address \d+$)")


def build_map(
    entries: Sequence[Entry],
    decimal_mark: str | None = ".",
    faults: Iterable[str] = (),
    warnings: Iterable[str] = (),
    options: ListOptions = NO_OPTIONS,
    doubts: Iterable[str] = (),
) -> RegisterMap:
    """`faults`, `warnings` and `doubts` are what the format's reader has already found."""
    if len(entries) > MAX_POINTS:
        raise CodecError(f"the map has {len(entries)} points; the limit is {MAX_POINTS}")
    faults, warnings, doubts = list(faults), list(warnings), list(doubts)
    rows = len(entries) + len(faults)
    tolerated = 0 if options.columns is None else rows // _TOLERATED_ONE_IN
    style, placed = _style(entries, decimal_mark, options), Placed()
    for entry in entries:
        if len(faults) > MAX_SENTENCES + tolerated:
            break
        try:
            placed.append((entry.place, point_of(entry, style)))
        except CodecError as error:
            faults += error.errors
            tolerated *= not isinstance(error, Question)
    placed = _with_own_names(placed, warnings)
    sound = _without_conflicts(placed, faults) if tolerated else placed
    if not tolerated:
        faults += conflicts(placed)
    if faults and (rows - len(sound) > tolerated or not tolerated):
        raise CodecError(*capped([*_once_each(faults), *doubts]))
    if not sound:
        raise CodecError("the map has no points")
    points = [point for _, point in sound]
    doubts += capped([f"left out: {fault}" for fault in faults])
    doubts += _doubts(
        points, any("reference" in entry.cells for entry in entries) or bool(options.address_offset)
    )
    return RegisterMap(points, warnings=capped(warnings), doubts=doubts)


def _style(entries: Sequence[Entry], decimal_mark: str | None, options: ListOptions) -> Style:
    rows = [entry.cells for entry in entries]
    holders = (short(row.get("name")) for row in rows if folded(short(row.get("type"))) == SCALE_FACTOR)
    return Style(
        options,
        decimal_mark,
        any(is_six_digits(short(row.get("reference"))) for row in rows),
        frozenset(holders),
    )


def _with_own_names(placed: Placed, warnings: list[str]) -> Placed:
    """Every bearer of a repeated name is renamed, so that no name depends on the order of the rows."""
    counts = Counter(point.name for _, point in placed)
    tables = Counter((point.name, point.address, point.bit) for _, point in placed)
    renamed, said = [], []
    for place, point in placed:
        if counts[point.name] > 1:
            table = point.table if tables[point.name, point.address, point.bit] > 1 else None
            ending = "".join(f"_{part}" for part in (table, point.address, point.bit) if part is not None)
            name = point.name[: MAX_NAME_LENGTH - len(ending)] + ending
            said.append(f"{place}: the name '{shortened(point.name)}' is repeated, so this one is '{name}'")
            point = replace(point, name=name)
        renamed.append((place, point))
    warnings += said[:_RENAMINGS_SHOWN]
    if more := len(said[_RENAMINGS_SHOWN:]):
        warnings.append(f"{more} more repeated names have their address appended")
    return renamed


def _without_conflicts(placed: Placed, faults: list[str]) -> Placed:
    """Of two points that overlap, either may be the wrong one, so both go, unless they read alike."""
    while found := list(conflicts(placed)):
        faults += found
        by_place, gone = dict(placed), set()
        for fault in found:
            places = [place for place in _PLACE.findall(fault) if place in by_place]
            is_same = len({replace(by_place[place], name="x") for place in places}) == 1
            gone |= set(places[:1] if is_same else places)
        placed = [(place, point) for place, point in placed if place not in gone]
    return placed


def _once_each(faults: Sequence[str]) -> list[str]:
    """A fault that many rows share would crowd out the others."""
    said = [(fault, fault.partition(": ")[2]) for fault in faults]
    counts, first = Counter(text for _, text in said), {text: fault for fault, text in reversed(said)}
    return [
        fault if counts[text] <= 3 else f"{fault} (and so in {counts[text] - 1} more rows)"
        for fault, text in said
        if counts[text] <= 3 or first[text] is fault
    ]


def _doubts(points: Sequence[Point], are_placed: bool) -> Iterator[str]:
    registers = [point for point in points if point.table != "coil"]
    if not are_placed and registers and all(looks_like_reference(p.table, p.address) for p in registers):
        yield (
            f"addresses such as {registers[0].address} are sent as they are; "
            "if they are 30001-style numbers, name the column 'reference'"
        )
    # No calibration rises in step with the address.
    pairs = {(point.offset, point.address) for point in points if point.offset}
    steps = {offset - address for offset, address in pairs}
    if len(steps) == 1 and (len(pairs) > 1 or steps <= {0, 1}):
        yield (
            "the offsets look like addresses, but are added to the values; "
            'if they are addresses, pass them over with columns = {offset = ""}'
        )
