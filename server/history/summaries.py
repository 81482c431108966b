"""Computing the summaries of a device's readings.

Every hour and UTC day that has readings gets a summary. A busy period is merged from summaries of its
parts, which are stored too. Charts use them, and a new event then costs only the shortest part that holds it.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import chain

import sqlalchemy as sa

from server.base import clock
from server.history.moments import moments_between
from server.history.names import surplus
from server.history.spreads import NAMES_LEFT_OUT, Numbers, merge_spreads
from server.model.device import Device
from server.model.spread import Spread
from server.store.event_history import has_more_events_than
from server.store.summaries import SPANS, Summaries, read_summaries

#: By its span: a period with more events than this is busy.
_BUSY_ABOVE = {clock.HOUR: 120, 10 * clock.MINUTE: 60, clock.MINUTE: 30}


def summarise(
    connection: sa.Connection, device: Device, times: Iterable[int], pruned_before: int
) -> dict[int, Summaries]:
    """Compute the summaries of the periods that contain these times, and return them by span."""
    summariser = _Summariser(connection, device, set(times))
    for day in summariser.changed[clock.DAY]:
        # Where retention has deleted a day's other events, the stored summary is the better one.
        if day >= pruned_before or not read_summaries(connection, device.id, clock.DAY, day, day + 1):
            summariser.summarise_day(day)
    return summariser.results


class _Summariser:
    def __init__(self, connection: sa.Connection, device: Device, times: set[int]) -> None:
        self._connection = connection
        self._device = device
        #: By span: the starts of the periods that have new readings.
        self.changed = {span: {time - time % span for time in times} for span in SPANS}
        self.results: dict[int, Summaries] = defaultdict(dict)

    def summarise_day(self, day: int) -> None:
        hours = range(day, day + clock.DAY, clock.HOUR)
        stored = read_summaries(self._connection, self._device.id, clock.HOUR, day, hours.stop)
        parts = stored | self._summarise(clock.HOUR, [h for h in hours if h in self.changed[clock.HOUR]])
        spreads = merge_spreads(chain.from_iterable(parts.values()), weighted=False)
        self.results[clock.DAY][day] = self._limited(spreads)

    def _summarise(self, span: int, starts: list[int]) -> Summaries:
        """Summarise the periods with these starts, which are in order."""
        if not self._is_busy(span, starts[0], starts[-1] + span):
            computed = self._from_readings(span, starts)
        elif len(starts) == 1:
            computed = {starts[0]: self._from_parts(span, starts[0])}
        else:
            half = len(starts) // 2
            return self._summarise(span, starts[:half]) | self._summarise(span, starts[half:])
        computed = {start: self._limited(spreads) for start, spreads in computed.items()}
        self.results[span] |= computed
        return computed

    def _is_busy(self, span: int, start: int, end: int) -> bool:
        return span in _BUSY_ABOVE and has_more_events_than(
            self._connection, self._device.id, start, end, _BUSY_ABOVE[span]
        )

    def _from_readings(self, span: int, starts: Collection[int]) -> Summaries:
        numbers = {start: Numbers() for start in starts}
        for moment in moments_between(self._connection, self._device, min(starts), max(starts) + span):
            if (start := moment.time - moment.time % span) in numbers:
                numbers[start].add(moment.readings)
        return {start: collected.spreads() for start, collected in numbers.items()}

    def _from_parts(self, span: int, start: int) -> list[Spread]:
        part_span = SPANS[SPANS.index(span) - 1]
        parts = read_summaries(self._connection, self._device.id, part_span, start, start + span)
        # A part is missing if the period was not busy before, or if an earlier release summarised it.
        outdated = [
            part
            for part in range(start, start + span, part_span)
            if part in self.changed[part_span] or part not in parts
        ]
        if outdated:
            parts |= self._summarise(part_span, outdated)
        return merge_spreads(chain.from_iterable(parts.values()), weighted=True)

    def _limited(self, spreads: list[Spread]) -> list[Spread]:
        readings = {(spread.name, spread.unit): spread.readings for spread in spreads if spread.name}
        if not (left_out := surplus(self._device, readings)):
            return spreads
        kept = [spread for spread in spreads if spread.name and (spread.name, spread.unit) not in left_out]
        return [*kept, NAMES_LEFT_OUT]
