"""How long to wait before a retry, and how often to log a repeated failure."""

import random

_MAX_DOUBLINGS = 64  # Without a limit, a long outage would overflow a float.


def delay_s(failures: int, first_s: float = 1, cap_s: float = 60) -> float:
    """Return a delay that doubles with each consecutive failure, up to the cap.

    Jitter subtracts up to 25 %.
    """
    doublings = min(max(failures - 1, 0), _MAX_DOUBLINGS)
    return min(first_s * 2.0**doublings, cap_s) * random.uniform(0.75, 1)


def is_worth_logging(count: int) -> bool:
    """Return True for the 1st, 2nd, 4th, 8th occurrence and so on."""
    return count.bit_count() == 1
