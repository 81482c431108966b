"""Recover the 32-bit frame counter.

A frame carries only the low 16 bits, but its encryption and MIC use all 32.
"""

MAX_COUNTER = 2**32 - 1
ROLLOVER = 2**16
#: Each attempt gives a wrong frame one more chance in 2**32 to pass, so all attempts together give 1 in 16.7
#: million. A device that sends every minute stays within this range for 31 years.
SEARCHED_UPPER_HALVES = 256


def candidates(sent: int, expected: int | None) -> range:
    """Return the 32-bit counters that the 16 bits `sent` may belong to, the most likely first."""
    if expected is None:
        return range(sent, SEARCHED_UPPER_HALVES * ROLLOVER, ROLLOVER)
    earliest = max(expected - 1, 0)  # The frame before the expected one may be repeated.
    counter = (earliest + (sent - earliest) % ROLLOVER) & MAX_COUNTER
    return range(counter, counter + 1)
