"""How long to wait before trying again, and how often to say so."""

import random

_MAX_DOUBLINGS = 64  # a long outage must not overflow a float


def delay_s(failures: int, first_s: float = 1, cap_s: float = 60) -> float:
    """Doubles with each failure in a row, up to the cap. Jitter takes up to a quarter off."""
    doublings = min(max(failures - 1, 0), _MAX_DOUBLINGS)
    return min(first_s * 2.0**doublings, cap_s) * random.uniform(0.75, 1)


def is_worth_logging(count: int) -> bool:
    """The 1st, 2nd, 4th, 8th time and so on."""
    return count.bit_count() == 1
