"""A frame carries the low 16 bits of its counter, but its cipher and MIC use all 32."""

MAX_COUNTER = 2**32 - 1
ROLLOVER = 2**16
#: Each try gives a wrong frame one more chance in 2**32 to pass, so all of them give 1 in 16.7 million.
#: A device that sends every minute stays within them for 31 years.
SEARCHED_UPPER_HALVES = 256


def candidates(sent: int, expected: int | None) -> range:
    """The counters that `sent` may stand for, the likeliest first."""
    if expected is None:
        return range(sent, SEARCHED_UPPER_HALVES * ROLLOVER, ROLLOVER)
    earliest = max(expected - 1, 0)  # The frame before the expected one may be repeated.
    counter = (earliest + (sent - earliest) % ROLLOVER) & MAX_COUNTER
    return range(counter, counter + 1)
