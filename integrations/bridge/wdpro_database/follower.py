"""Finds the new rows of a table that has no key, and whose times need not rise.

A highest time seen would miss rows. Instead, all of time is cut into spans, each with a digest of the rows
that were read from it. A span is read again if the server now computes another digest for it.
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

#: A row, and its number among identical ones, from 1.
Occurrence = tuple[Json, int]


class Batch(list[Occurrence]):
    #: Whether none of its rows can have been read before.
    is_new = False


class Follower:
    def __init__(self, position: list[list[int]] | None = None) -> None:
        spans = position or [[0, 0, 0]]
        self._starts = [start for start, *_ in spans]
        self._digests = [Digest(*digest) for _, *digest in spans]

    @property
    def position(self) -> list[list[int]]:
        """It covers the batches given so far."""
        return [[start, *digest] for start, digest in zip(self._starts, self._digests, strict=True)]

    def batches(self, queries: Queries, now: float, whole: bool) -> Iterator[Batch]:
        """What changed, oldest first, in the latest spans or the `whole` table.

        Where the new rows of a span cannot be told apart, its old ones come too, with the numbers they had.
        """
        first = 0 if whole else max(self._place(now) - 1, 0)
        starts, known = self._starts[first:], self._digests[first:]
        ends = [*starts[1:], None]
        for start, end, before, found in zip(starts, ends, known, queries.digests(starts), strict=True):
            if found != before:
                yield from self._read(queries, start, end, now)
        self._merge(now)

    def _read(self, queries: Queries, start: int, end: int | None, now: float) -> Iterator[Batch]:
        """Read one span, and cut it into spans of a batch each. A second is never divided."""
        while True:
            last = queries.second_of_row(BATCH_ROWS, start, end)
            cut = end if last is None else last + 1
            rows, hashes = queries.rows(start, cut)
            place = self._place(start)
            before = self._digests[place]
            added = _added(hashes, before)
            self._digests[place] = Digest(len(hashes), sum(hashes))
            if cut is not None and cut != end:
                self._starts.insert(place + 1, cut)
                self._digests.insert(place + 1, Digest())
                self._merge(now, before=cut)
            yield _numbered(rows, added, is_new=len(rows[added]) == len(rows) - before.rows)
            if cut is None or cut == end:
                return
            start = cut

    def _merge(self, now: float, before: int | None = None) -> None:
        """Join the smallest neighbours, but none that is still to be read, or where new rows are expected."""
        while len(self._starts) > MAX_SPANS:
            current = self._place(now)
            limit = len(self._starts) if before is None else self._place(before)
            pairs = [place for place in range(limit - 1) if not current - 3 <= place <= current]
            if not pairs:
                return
            place = min(pairs, key=lambda at: self._digests[at].rows + self._digests[at + 1].rows)
            del self._starts[place + 1]
            self._digests[place] = Digest(*map(add, self._digests[place], self._digests.pop(place + 1)))

    def _place(self, second: float) -> int:
        return bisect_right(self._starts, second) - 1


def _added(hashes: list[int], before: Digest) -> slice:
    """The run of rows without which the digest is as before, or else all rows."""
    count, sums = len(hashes) - before.rows, [0, *accumulate(hashes)]
    if count >= 0:
        for first in range(before.rows, -1, -1):
            if sums[first + count] - sums[first] == sums[-1] - before.hashes:
                return slice(first, first + count)
    return slice(0, len(hashes))


def _numbered(rows: list[Json], added: slice, is_new: bool) -> Batch:
    counts = Counter(tuple(row.values()) for row in rows[: added.start] + rows[added.stop :])
    numbered = Batch()
    numbered.is_new = is_new
    for row in rows[added]:
        values = tuple(row.values())
        counts[values] += 1
        numbered.append((row, counts[values]))
    return numbered
