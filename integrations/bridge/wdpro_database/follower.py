"""Finds the new rows of a table that has no key, and whose timestamps are not always increasing.

Remembering only the latest timestamp would miss rows. Instead, the time axis is divided into spans, each with
a digest of the rows that were read from it. A span is read again if the server computes a different digest
for it.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate
from operator import add

from codec.base import Json
from integrations.bridge.wdpro_database.queries import Digest, Queries

BATCH_ROWS = 250
MAX_SPANS = 128

#: A row and its occurrence number among identical rows, starting at 1.
Occurrence = tuple[Json, int]


class Batch(list[Occurrence]):
    """Rows that were read together."""

    #: True if it is certain that none of these rows was read before.
    is_new = False


class Follower:
    """Tracks which rows of one table have been read."""

    def __init__(self, position: list[list[int]] | None = None) -> None:
        spans = position or [[0, 0, 0]]
        self._starts = [start for start, *_ in spans]
        self._digests = [Digest(*digest) for _, *digest in spans]

    @property
    def position(self) -> list[list[int]]:
        """The state to save. It covers the batches that have been yielded so far."""
        return [[start, *digest] for start, digest in zip(self._starts, self._digests, strict=True)]

    def batches(self, queries: Queries, now: float, whole: bool) -> Iterator[Batch]:
        """Yield the changed rows, oldest first, from the latest spans or from the `whole` table.

        If the new rows of a span cannot be identified, its old rows are yielded too, with the same occurrence
        numbers as before.
        """
        first = 0 if whole else max(self._span_index(now) - 1, 0)
        starts, known = self._starts[first:], self._digests[first:]
        ends = [*starts[1:], None]
        for start, end, before, found in zip(starts, ends, known, queries.digests(starts), strict=True):
            if found != before:
                yield from self._read(queries, start, end, now)
        self._merge(now)

    def _read(self, queries: Queries, start: int, end: int | None, now: float) -> Iterator[Batch]:
        """Read one span and split it into spans of one batch each. The rows of one second stay together."""
        while True:
            last = queries.second_of_row(BATCH_ROWS, start, end)
            cut = end if last is None else last + 1
            rows, hashes = queries.rows(start, cut)
            index = self._span_index(start)
            before = self._digests[index]
            added = _added(hashes, before)
            self._digests[index] = Digest(len(hashes), sum(hashes))
            if cut is not None and cut != end:
                self._starts.insert(index + 1, cut)
                self._digests.insert(index + 1, Digest())
                self._merge(now, before=cut)
            yield _numbered(rows, added, is_new=len(rows[added]) == len(rows) - before.rows)
            if cut is None or cut == end:
                return
            start = cut

    def _merge(self, now: float, before: int | None = None) -> None:
        """Merge the smallest adjacent spans until there are at most MAX_SPANS.

        Spans that are still to be read, and those where new rows are expected, are not merged.
        """
        while len(self._starts) > MAX_SPANS:
            current = self._span_index(now)
            limit = len(self._starts) if before is None else self._span_index(before)
            pairs = [index for index in range(limit - 1) if not current - 3 <= index <= current]
            if not pairs:
                return
            index = min(pairs, key=lambda left: self._digests[left].rows + self._digests[left + 1].rows)
            del self._starts[index + 1]
            self._digests[index] = Digest(*map(add, self._digests[index], self._digests.pop(index + 1)))

    def _span_index(self, second: float) -> int:
        """Return the index of the span that contains this time."""
        return bisect_right(self._starts, second) - 1


def _added(hashes: list[int], before: Digest) -> slice:
    """Return the slice of rows whose removal restores the earlier digest, or all rows if there is none."""
    count, sums = len(hashes) - before.rows, [0, *accumulate(hashes)]
    if count >= 0:
        for first in range(before.rows, -1, -1):
            if sums[first + count] - sums[first] == sums[-1] - before.hashes:
                return slice(first, first + count)
    return slice(0, len(hashes))


def _numbered(rows: list[Json], added: slice, is_new: bool) -> Batch:
    """Return the added rows, each with its occurrence number among identical rows."""
    counts = Counter(tuple(row.values()) for row in rows[: added.start] + rows[added.stop :])
    numbered = Batch()
    numbered.is_new = is_new
    for row in rows[added]:
        values = tuple(row.values())
        counts[values] += 1
        numbered.append((row, counts[values]))
    return numbered
