"""Dividing a time range into buckets of equal width, and finding the spreads of the readings in each.

The stored summaries are used wherever they fit. The rest is computed from the readings.
"""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.history.moments import moments_between
from server.history.spreads import Numbers, merge_spreads
from server.model.device import Device
from server.store.event_history import reading_times
from server.store.summaries import SPANS, Summaries, read_summaries

#: One chart reads at most this many events. If it would need more, its buckets are made wider.
MAX_READ_EVENTS = 20_000
#: About this many events are in memory at once.
_PAGE = 200
#: A bucket's width is a multiple of one of these.
_STEPS = (clock.MILLISECOND, clock.SECOND, *SPANS)


class Buckets(NamedTuple):
    width: int
    #: By the start of each bucket that has readings, in order.
    spreads: Summaries
    #: They are wider than was asked for, because of `MAX_READ_EVENTS`.
    is_widened: bool


class _Sources(NamedTuple):
    summaries: Summaries
    #: The start and the end of each range that no summary covers.
    gaps: list[tuple[int, int]]


def read_buckets(
    connection: sa.Connection, device: Device, start: int, end: int, count: int, pruned_before: int
) -> Buckets:
    """Divide the range into between half of `count` and `count` buckets, and return those with readings."""
    wanted = -((start - end) // count)
    step = max(step for step in _STEPS if step <= max(2 * wanted, _STEPS[0]))
    if start < pruned_before:
        step = clock.DAY  # Retention has left only whole days.
        attempts = []
    else:
        attempts = [(step, start, end)]
    # Whole periods need fewer readings, and whole hours need none.
    attempts += [(span, start - start % span, _round_up(end, span)) for span in SPANS if span >= step]
    for span, first, last in attempts:
        sources = _Sources({}, [])
        _find_sources(connection, device.id, span, first, last, sources)
        if (pages := _pages(connection, device.id, sources.gaps)) is not None:
            break
    assert pages is not None
    width = _round_up(wanted, span)
    spreads = _fill(connection, device, width, sources.summaries, pages)
    return Buckets(width, spreads, is_widened=width > _round_up(wanted, step))


def _find_sources(
    connection: sa.Connection, device_id: str, longest: int, start: int, end: int, sources: _Sources
) -> None:
    """Add the longest summaries that lie within the range to `sources`, and the gaps between them."""
    fitting = [span for span in SPANS if span <= longest and _round_up(start, span) + span <= end]
    if not fitting:
        _add_gap(sources, start, end)
        return
    span = fitting[-1]
    first, last = _round_up(start, span), end - end % span
    _find_sources(connection, device_id, span, start, first, sources)
    found = read_summaries(connection, device_id, span, first, last)
    sources.summaries.update(found)
    if span < clock.HOUR:  # An hour or a day without a summary has no readings.
        for before, after in pairwise([first - span, *found, last]):
            _add_gap(sources, before + span, after)
    _find_sources(connection, device_id, span, last, end, sources)


def _add_gap(sources: _Sources, start: int, end: int) -> None:
    if sources.gaps and sources.gaps[-1][1] == start:
        start, _ = sources.gaps.pop()
    if start < end:
        sources.gaps.append((start, end))


def _pages(
    connection: sa.Connection, device_id: str, gaps: list[tuple[int, int]]
) -> list[tuple[int, int]] | None:
    """Divide the gaps into ranges that have few events each. Return None if there are too many events."""
    pages: list[tuple[int, int]] = []
    allowed = MAX_READ_EVENTS
    for start, end in gaps:
        times = reading_times(connection, device_id, start, end, allowed + 1)
        allowed -= len(times)
        if allowed < 0:
            return None
        pages += pairwise([*times[::_PAGE], end])
    return pages


def _fill(
    connection: sa.Connection, device: Device, width: int, summaries: Summaries, pages: list[tuple[int, int]]
) -> Summaries:
    numbers: dict[int, Numbers] = defaultdict(Numbers)
    for start, end in pages:
        for moment in moments_between(connection, device, start, end):
            numbers[moment.time - moment.time % width].add(moment.readings)
    buckets = {start: collected.spreads() for start, collected in numbers.items()}
    for start, spreads in summaries.items():
        buckets.setdefault(start - start % width, []).extend(spreads)
    return {start: merge_spreads(buckets[start], weighted=True) for start in sorted(buckets)}


def _round_up(time: int, step: int) -> int:
    return time + -time % step
