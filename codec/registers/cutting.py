"""Chooses where to cut a run of addresses into requests, so that values stay with their exponents."""

from collections.abc import Iterator

#: The first address of a range, and the address after its last one.
Span = tuple[int, int]


def cut_to_limit(spans: list[Span], limit: int, pairs: list[Span]) -> Iterator[list[Span]]:
    """Yield the sorted spans in groups of at most `limit` addresses. A longer span is a group of its own.

    Each group ends at the last place that separates the fewest `pairs`.
    """
    while spans:
        start = spans[0][0]
        count = max(sum(end - start <= limit for _, end in spans[:limit]), 1)
        if count < len(spans):
            intact = [pair for pair in pairs if start <= pair[0] < start + limit]
            count = min(range(count, 0, -1), key=lambda cut: _separated(intact, spans[cut][0]))
        yield spans[:count]
        spans = spans[count:]


def cut_in_two(spans: list[Span], pairs: list[Span]) -> list[list[Span]]:
    """Return the sorted spans in two groups, or nothing if there is only one span.

    The cut is the one nearest to the middle that separates no pair. If there is none, it is the middle.
    """
    if len(spans) < 2:
        return []
    intact = [(start, end) for start, end in pairs if spans[0][0] <= start and end <= spans[-1][1]]
    cut = min(
        range(1, len(spans)),
        key=lambda cut: (_separated(intact, spans[cut][0]) > 0, abs(cut - len(spans) // 2)),
    )
    return [spans[:cut], spans[cut:]]


def _separated(pairs: list[Span], address: int) -> int:
    """Return how many pairs a cut just before this address separates."""
    return sum(start < address < end for start, end in pairs)
