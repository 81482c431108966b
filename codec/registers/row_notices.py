"""Notice what may be misread in rows that are valid."""

import re
from collections.abc import Iterator, Sequence

from codec.registers.addresses import looks_like_reference
from codec.registers.entries import BLANKS, Entry
from codec.registers.ignored_columns import states_missing_scale
from codec.registers.notices import UNKNOWN, Notice, examples
from codec.registers.options import ListOptions
from codec.registers.point import Point
from codec.registers.tables import TABLES
from codec.registers.word_pairs import distant_halves, word_pairs

ParsedEntries = list[tuple[Entry, Point]]

_TEMPERATURE = re.compile(r"° ?[CF]|deg(rees?)? ?[CF]\w*", re.IGNORECASE)
#: A number before a unit or after it, as in 25us, x10 V and °C/10. The unit 1/min has none.
_NUMBER_IN_UNIT = re.compile(
    r"^(?!1 ?/ ?[^\d ]|[01]$)[x*/\u00d7]? ?\d[\d.,/]* ?[^\d=:~;,-]{0,12}$|"
    r"[x*/\u00d7] ?(10+|0[.,]0*1)\b(?! ?[a-z])|\(0[.,]0*1\)|\b10\^",
    re.IGNORECASE,
)


def row_notices(parsed: ParsedEntries, options: ListOptions) -> Iterator[Notice]:
    """Yield the notices about types, units, addresses and offsets."""
    yield from _type_notices(parsed, options)
    points = [point for _, point in parsed]
    units = [*dict.fromkeys(p.unit for p in points if p.unit and _NUMBER_IN_UNIT.search(p.unit))]
    if units and options.columns is not None:
        text = f"units such as {examples(units)} may state a scale, which was not applied"
        yield from options.unless_accepted(
            "units", text, others=[{"replace": {"unit": dict.fromkeys(units, UNKNOWN)}}]
        )
    if options.columns is not None:
        yield from _scale_in_text_notices(parsed, options)
        yield from _half_notices(points, options)
    if not (options.address_offset or any("reference" in entry.cells for entry, _ in parsed)):
        yield from _reference_notices([point for point in points if point.table != "coil"], options)
    # A real calibration offset does not increase together with the address.
    pairs = {(point.offset, point.address) for point in points if point.offset}
    steps = {offset - address for offset, address in pairs}
    if len(steps) == 1 and (len(pairs) > 1 or steps <= {0, 1}):
        text = "the offsets look like addresses, but are added to the values"
        yield from options.unless_accepted("offsets", text, others=[{"columns": {"offset": ""}}])


def _scale_in_text_notices(parsed: ParsedEntries, options: ListOptions) -> Iterator[Notice]:
    found = {
        int(entry.location.removeprefix("line ")): cell
        for entry, point in parsed
        for cell in (point.name, entry.cells.get("range", "")[:200])
        if states_missing_scale(cell, point)
    }
    if found:
        text = f"names or ranges such as {examples(found.values())} may state a scale, which was not applied"
        yield from options.unless_accepted("unscaled", text, others=[{"skip_lines": list(found)}])


def _half_notices(points: Sequence[Point], options: ListOptions) -> Iterator[Notice]:
    paired = {id(half) for pair in word_pairs(points) for half in (pair.high, pair.low)}
    if halves := next(distant_halves([point for point in points if id(point) not in paired]), None):
        text = (
            f"rows such as {examples(half.name for half in halves)} may be the two words of one value, "
            "but only neighbours can be joined"
        )
        yield from options.unless_accepted("halves", text)


def _type_notices(parsed: ParsedEntries, options: ListOptions) -> Iterator[Notice]:
    untyped = [
        point
        for entry, point in parsed
        if point.type.startswith("uint")
        and point.bit is None
        and not point.enum
        and entry.cells.get("type") in BLANKS
        and "signed" not in entry.cells
    ]
    # In our own format, uint16 is the documented default.
    if options.columns is None:
        has_types = any(entry.cells.get("type") not in BLANKS for entry, _ in parsed)
        untyped = [p for p in untyped if not (has_types or p.offset) and _TEMPERATURE.fullmatch(p.unit or "")]
    if untyped and options.default_type is None:
        yield Notice(
            f"rows without a type, such as {examples(point.name for point in untyped)}, are read as "
            "unsigned, so -5 would become 65531",
            [{"default_type": "uint16"}, {"default_type": "int16"}],
        )


def _reference_notices(points: Sequence[Point], options: ListOptions) -> Iterator[Notice]:
    if options.columns is None:
        is_likely = all(looks_like_reference(point.table, point.address) for point in points)
    else:
        alike = [
            point for point in points if any(looks_like_reference(table, point.address) for table in TABLES)
        ]
        is_likely = 10 * len(alike) >= 9 * len(points)
    if points and is_likely:
        heading = (options.columns or {}).get("address", "address")
        # Some lists call the first register 40000.
        first = min(point.address for point in points)
        yield from options.unless_accepted(
            "plain_addresses",
            f"addresses such as {points[0].address} are sent as they are, but may be 30001-style references, "
            "or count from 1",
            others=[
                {"columns": {"reference": heading}},
                {"address_offset": -1 if first % 10_000 else -first},
            ],
        )
