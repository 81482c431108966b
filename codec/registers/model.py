"""A device's register map, which converts replies to named values, and named values to requests."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from codec.base import CodecError, Decoded, Json
from codec.plain_forms import plain_forms
from codec.registers.cutting import Span, cut_in_two, cut_to_limit
from codec.registers.exponents import Exponents, exponent_faults, read_scaled, resolved
from codec.registers.notices import Notice, Risk
from codec.registers.point import MAX_LENGTH, Point
from codec.registers.tables import TABLES
from codec.registers.values import read_value, value_items
from codec.spreadsheet.spelling import unknown
from codec.validation import MAX_SENTENCES, capped, shortened

MAX_POINTS = 5000
# Each did-you-mean searches every name, which is slow in a large map.
_MAX_SUGGESTIONS = 5

#: {table: {address: item}}; an item is a 16-bit number, or a bool in the coil and discrete tables.
Image = dict[str, dict[int, int]]


@dataclass(frozen=True, slots=True)
class Read:
    """A request for `count` registers or bits of one table."""

    table: str
    address: int
    count: int


@dataclass(frozen=True, slots=True)
class Write:
    """A request that writes consecutive registers or coils."""

    table: str
    address: int
    items: list[int]
    #: What was rounded or overwritten, to be shown to the user.
    warnings: list[str] = field(default_factory=list, compare=False)


class RegisterMap:
    """A set of named points that do not overlap.

    A built-in map may add a model of its device. `interpret` post-processes the result of `read`, and
    `expand` converts the input of `writes` and `image` to point values. `always_read` names the points that
    `interpret` needs in every read.
    """

    def __init__(
        self,
        points: Iterable[Point],
        *,
        interpret: Callable[[Decoded], Decoded] | None = None,
        expand: Callable[[Json], Json] | None = None,
        always_read: Sequence[str] = (),
        warnings: Iterable[str] = (),
        doubts: Iterable[str] = (),
        notices: Iterable[Notice] = (),
    ) -> None:
        self.points = tuple(points)
        if not 1 <= len(self.points) <= MAX_POINTS:
            raise CodecError(f"a map must have 1 to {MAX_POINTS} points")
        if faults := list(conflicts([(f"point {n}", point) for n, point in enumerate(self.points, 1)])):
            raise CodecError(*capped(faults))
        #: `warnings` lists what was assumed when the map's file was read, and should be shown once. `doubts`
        #: is the subset that may mean wrong or missing values.
        self.doubts = tuple(doubts)
        self.warnings = (*self.doubts, *warnings)
        #: The notices from which the warnings were written, with their risks and answers.
        self.notices = tuple(notices)
        #: If false, `read` lists the points that hold a routine marker under `marked`, without a warning.
        self.warns_of_markers = True
        self.by_name = {point.name: point for point in self.points}
        #: The size of one raw count, for the integers that a fixed scale turns into fractions.
        self.steps = {
            point.name: float(abs(point.step))
            for point in self.points
            if point.is_scaled and point.is_counted and point.step % 1
        }
        #: The names of the points that hold an exponent.
        self.holders = {point.exponent for point in self.points if isinstance(point.exponent, str)}
        self._interpret, self._expand, self._always_read = interpret, expand, always_read
        in_order = sorted(self.points, key=_address)
        self._by_table = {table: [point for point in in_order if point.table == table] for table in TABLES}

    @property
    def may_be_misread(self) -> bool:
        """Whether a notice is open that may mean wrong values. Rows that were left out do not count."""
        return any(notice.risk is Risk.WRONG_VALUES for notice in self.notices)

    def read(
        self, table: str, address: int, items: Sequence[int], exponents: Exponents | None = None
    ) -> Decoded:
        """Decode the points that lie completely within `items`, which start at `address`.

        `exponents` supplies the values of any exponent points that are not among the items.
        """
        if table not in TABLES:
            raise CodecError(unknown("table", table, TABLES))
        max_item = 1 if TABLES[table].holds_bits else 0xFFFF
        if not all(isinstance(item, int) and 0 <= item <= max_item for item in items):
            raise CodecError(f"each item of the {table} table must be 0 to {max_item}")
        values: Json = {}
        warnings: list[str] = []
        marked: list[str] = []
        end = address + len(items)
        exponents = {**(exponents or {}), **self._exponents_in(table, address, items)}
        for point in self._overlapping(table, address, end):
            if address <= point.address and point.end <= end:
                own = items[point.address - address : point.end - address]
                if not self.warns_of_markers and self._is_marked(point, own, exponents):
                    value = None
                    marked.append(point.name)
                else:
                    value = read_scaled(point, own, exponents, warnings)
                values[point.name] = {"value": value, "unit": point.unit}
            else:
                warnings.append(
                    f"{point.name}: takes addresses {point.address} to {point.end - 1}, "
                    "and only some of them are here, so it has no value"
                )
        if items and not values and not warnings:
            warnings.append(f"the map has no point at {table} addresses {address} to {end - 1}")
        decoded = Decoded({"values": values, "marked": marked} if marked else {"values": values}, warnings)
        return self._interpret(decoded) if self._interpret else decoded

    def reads(
        self, names: Iterable[str] | None = None, max_gap: int = 0, max_count: int | None = None
    ) -> list[Read]:
        """Return the requests that read the named points, or all readable points.

        A request may span a gap of `max_gap` unwanted addresses, but never a write-only point. Merging stops
        at `max_count` items, for a device that accepts fewer than the protocol allows. Within these limits, a
        point is in the same request as its exponent, even if other points have to be read for that.
        """
        if names is None:
            wanted = {point.name for point in self.points if "r" in point.access}
        else:
            wanted = {point.name for point in self._named([*names, *self._always_read], "r")}
        wanted |= self.holders_for(wanted)
        reads: list[Read] = []
        for table, points in self._by_table.items():
            limit = min(TABLES[table].max_read, max_count or TABLES[table].max_read)
            pairs: list[Span] = []
            if candidates := self._exponent_spans(point for point in points if point.name in wanted):
                readable = self._runs(table, [point for point in points if "r" in point.access], max_gap)
                pairs = [
                    (start, end)
                    for start, end in candidates
                    if end - start <= limit
                    and any(run[0][0] <= start and end <= run[-1][1] for run in readable)
                ]
            chosen = wanted | {
                point.name
                for pair in pairs
                for point in self._overlapping(table, *pair)
                if "r" in point.access
            }
            for run in self._runs(table, [point for point in points if point.name in chosen], max_gap):
                reads += [_covering(table, spans) for spans in cut_to_limit(run, limit, pairs)]
        return reads

    def points_in(self, read: Read) -> list[Point]:
        """Return the points that a request covers, completely or in part."""
        return self._overlapping(read.table, read.address, read.address + read.count)

    def halves(self, read: Read) -> list[Read]:
        """Split a request into two for the same points. Return an empty list if it cannot be split.

        If possible, no point is separated from its exponent.
        """
        points = self.points_in(read)
        return [
            _covering(read.table, half) for half in cut_in_two(_spans(points), self._exponent_spans(points))
        ]

    def smallest_reads(self, read: Read) -> list[Read]:
        """Split a request into one for each point. Points that share a register stay together."""
        return [_covering(read.table, [span]) for span in _spans(self.points_in(read))]

    def holders_for(self, names: Iterable[str]) -> set[str]:
        """Return the names of the points that hold the named points' exponents."""
        points = map(self.by_name.get, names)
        return {point.exponent for point in points if point and isinstance(point.exponent, str)}

    def writes(
        self,
        values: Mapping[str, Any],
        current: Image | None = None,
        exponents: Exponents | None = None,
        *,
        merge: bool = True,
        keep_order: bool = True,
    ) -> list[Write]:
        """Return the requests that set these values. They keep the given order, so a "save" can come last.

        With `merge`, a point joins the request of the point before it if it has the next address. Without
        `keep_order`, the points are sorted by address first.

        A register is always written whole, and only once. Points that share one must be given together,
        unless `current` holds the register's value from a recent read.
        """
        warnings_by_name: dict[str, list[str]] = {}
        given = self._packed(values, warnings_by_name, exponents or {}, limited=True)
        if not given:
            raise CodecError("values: name at least one point to write")
        image = self._with_shared_bits(given, current or {}, warnings_by_name)
        rank = {point.name: index for index, (point, _) in enumerate(given)}
        ranked: list[tuple[int, Write]] = []
        for table, points in self._by_table.items():
            for start, end in _spans([point for point in points if point.name in rank]):
                names = [point.name for point in self._overlapping(table, start, end) if point.name in rank]
                warnings = [note for name in names for note in warnings_by_name[name]]
                first, last = min(names, key=rank.__getitem__), max(names, key=rank.__getitem__)
                if keep_order and rank[last] - rank[first] >= len(names):
                    warnings.append(
                        f"{first}: shares a register with {last}, so it is written as late as that"
                    )
                items = [image[table][address] for address in range(start, end)]
                ranked.append((rank[last] if keep_order else 0, Write(table, start, items, warnings)))
        writes = [write for _, write in sorted(ranked, key=lambda pair: pair[0])]
        return _joined(writes) if merge else writes

    def shared_registers(self, names: Iterable[str]) -> list[Read]:
        """Return the reads that provide `current` for writing these points.

        They cover the readable registers in which the points are bit fields.
        """
        fields = [point for point in map(self.by_name.get, names) if point and point.bit is not None]
        spans = {(point.table, point.address, point.end) for point in fields}
        return [
            Read(table, start, end - start)
            for table, start, end in sorted(spans)
            if all("r" in point.access for point in self._overlapping(table, start, end))
        ]

    def image(self, values: Mapping[str, Any], exponents: Exponents | None = None) -> Image:
        """Return the registers and bits of a device that has these values.

        Access and limits are not checked. A null is stored as the point's marker for "no value".
        """
        return _merged(self._packed(values, {}, exponents or {}, limited=False))

    def _is_marked(self, point: Point, items: Sequence[int], exponents: Exponents) -> bool:
        """Return whether the device sent a routine marker for the point, or for its exponent."""
        holder = self.by_name[point.exponent] if isinstance(point.exponent, str) else None
        if holder and holder.routine_no_value and exponents.get(holder.name, 0) is None:
            return True
        return point.has_routine_marker(items)

    def _exponents_in(self, table: str, address: int, items: Sequence[int]) -> Exponents:
        exponent_points = (self.by_name[name] for name in self.holders)
        return {
            point.name: read_value(point, items[point.address - address : point.end - address], [])
            for point in exponent_points
            if point.table == table and address <= point.address and point.end <= address + len(items)
        }

    def _exponent_spans(self, points: Iterable[Point]) -> list[Span]:
        """Return the address range from each point to its exponent, if that is in the same table."""
        pairs = [(point, self.by_name[point.exponent]) for point in points if isinstance(point.exponent, str)]
        return [
            (min(point.address, holder.address), max(point.end, holder.end))
            for point, holder in pairs
            if point.table == holder.table
        ]

    def _runs(self, table: str, points: list[Point], max_gap: int) -> list[list[Span]]:
        """Group the points' address ranges. A gap that a request must not span ends a group."""
        runs: list[list[Span]] = []
        for start, end in _spans(points):
            if not (
                runs
                and start - runs[-1][-1][1] <= max_gap
                and all("r" in point.access for point in self._overlapping(table, runs[-1][-1][1], start))
            ):
                runs.append([])
            runs[-1].append((start, end))
        return runs

    def _overlapping(self, table: str, start: int, end: int) -> list[Point]:
        points = self._by_table[table]
        first, last = (bisect_left(points, bound, key=_address) for bound in (start - MAX_LENGTH, end))
        return [point for point in points[first:last] if point.end > start] if start < end else []

    def _named(self, names: Iterable[str], access: str, suggest: bool = True) -> list[Point]:
        points = []
        faults: list[str] = []
        for name in names:
            point = self.by_name.get(name)
            if point is None:
                faults.append(
                    unknown("point", name, self.by_name if suggest and len(faults) < _MAX_SUGGESTIONS else ())
                )
            elif access not in point.access:
                faults.append(f"{name}: is {'read' if access == 'w' else 'write'}-only")
            else:
                points.append(point)
            if len(faults) > MAX_SENTENCES:
                break
        if faults:
            raise CodecError(*capped(faults))
        return points

    def _packed(
        self,
        values: Mapping[str, Any],
        warnings_by_name: dict[str, list[str]],
        exponents: Exponents,
        *,
        limited: bool,
    ) -> list[tuple[Point, list[int]]]:
        """Convert each named value to its point's items, and collect its warnings."""
        if not isinstance(values, Mapping):
            raise CodecError("values: must be an object of names and values")
        packed = []
        exponents = {
            **exponents,
            **{
                name: _without_unit(self.by_name[name], values[name]) for name in self.holders & values.keys()
            },
        }
        faults: list[str] = []
        for name, value in (self._expand(dict(values)) if self._expand else values).items():
            try:
                (point,) = self._named([name], "w" if limited else "", len(faults) < _MAX_SUGGESTIONS)
                warnings_by_name[name] = []
                packed.append(
                    (
                        point,
                        value_items(
                            resolved(point, exponents),
                            _without_unit(point, value),
                            warnings_by_name[name],
                            limited=limited,
                        ),
                    )
                )
            except CodecError as error:
                faults += error.errors
            if len(faults) > MAX_SENTENCES:
                break
        if faults:
            raise CodecError(*capped(faults))
        return packed

    def _with_shared_bits(
        self, given: list[tuple[Point, list[int]]], current: Image, warnings_by_name: dict[str, list[str]]
    ) -> Image:
        """Return the registers of the given points, including the bits that belong to other points."""
        image = _merged(given)
        names = {point.name for point, _ in given}
        fields = {
            (p.table, address): p
            for p, _ in given
            if p.bit is not None
            for address in range(p.address, p.end)
        }
        faults = []
        for (table, address), point in fields.items():
            sharing_points = self._overlapping(table, address, address + 1)
            owned = sum(p.masks[address - p.address] for p in sharing_points if p.name in names)
            missing = [p.name for p in sharing_points if p.name not in names and p.masks[address - p.address]]
            if address in current.get(table, {}):
                image[table][address] |= current[table][address] & ~owned
            elif missing:
                faults.append(
                    f"{point.name}: shares register {address} with {', '.join(missing)}, "
                    "which the write would overwrite; give them together"
                )
            elif owned != 0xFFFF:
                warnings_by_name[point.name].append(
                    f"{point.name}: the unmapped bits of register {address} are written as 0"
                )
        if faults:
            raise CodecError(*capped(faults))
        return image


def conflicts(located: Iterable[tuple[str, Point]]) -> Iterator[str]:
    """Yield a fault for each repeated name, overlap and bad exponent.

    Each point comes with its location, such as "line 3".
    """
    located = list(located)
    yield from exponent_faults(located)
    names: dict[str, str] = {}
    owners: dict[tuple[str, int], list[tuple[int, str]]] = {}
    for location, point in located:
        name = shortened(point.name)
        if point.name in names:
            yield f"{location}: the name '{name}' is already used by {names[point.name]}"
        names.setdefault(point.name, location)
        for address, mask in enumerate(point.masks, point.address):
            others = owners.setdefault((point.table, address), [])
            if other := next((other for taken, other in others if taken & mask), None):
                yield f"{location}: '{name}' overlaps {other} at {point.table} address {address}"
                break
            if mask:
                others.append((mask, f"'{name}' ({location})"))


def _address(point: Point) -> int:
    return point.address


def _covering(table: str, spans: list[Span]) -> Read:
    return Read(table, spans[0][0], spans[-1][1] - spans[0][0])


def _joined(writes: list[Write]) -> list[Write]:
    """Join each write to the one before it, if it continues at the next address and they fit one request."""
    joined: list[Write] = []
    for write in writes:
        last = joined[-1] if joined else None
        if (
            last
            and (last.table, last.address + len(last.items)) == (write.table, write.address)
            and len(last.items) + len(write.items) <= TABLES[write.table].max_written
        ):
            joined[-1] = Write(
                last.table, last.address, last.items + write.items, last.warnings + write.warnings
            )
        else:
            joined.append(write)
    return joined


def _spans(points: list[Point]) -> list[Span]:
    """Return the start and end of each address range that must not be split. The points must be sorted."""
    spans: list[Span] = []
    for point in points:
        if spans and point.address < spans[-1][1]:
            spans[-1] = spans[-1][0], max(spans[-1][1], point.end)
        else:
            spans.append((point.address, point.end))
    return spans


def _without_unit(point: Point, value: Any) -> Any:
    """Return the plain value. It may be given as `read` returns it, with its unit, which must then match."""
    if not isinstance(value, dict) or "value" not in value or not value.keys() <= {"value", "unit"}:
        return value
    if value.get("unit") is not None and plain_forms(str(value["unit"])) != plain_forms(point.unit or ""):
        raise CodecError(
            f"{point.name}: " + (f"the unit must be {point.unit}" if point.unit else "has no unit")
        )
    return value["value"]


def _merged(packed: list[tuple[Point, list[int]]]) -> Image:
    image: Image = {}
    for point, items in packed:
        table = image.setdefault(point.table, {})
        for address, item in enumerate(items, point.address):
            table[address] = bool(item) if TABLES[point.table].holds_bits else table.get(address, 0) | item
    return image
