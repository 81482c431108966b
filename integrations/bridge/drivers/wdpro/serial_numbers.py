"""Detects gaps in the serial numbers of status notifications (section 5.3.1)."""

from dataclasses import dataclass, field
from typing import TypeGuard

_MODULUS = 2**32
_MAX_EVIDENCE = 3
#: A number that is lower than the last one by more than this means that the series has restarted.
_MAX_OVERTAKEN = 100


@dataclass(slots=True)
class SerialNumbers:
    """Tracks the serial numbers of a receiver's notifications. Its fields are saved across restarts.

    The manual does not say whether each transmitter has its own series or all share one. This class infers
    that from the numbers. Until it is clear, it assumes the case with fewer lost notifications.
    """

    last: dict[str, int] = field(default_factory=dict)
    last_of_all: int | None = None
    #: Positive if the series seems to be shared, and negative if each transmitter seems to have its own.
    evidence: int = 0
    #: How many numbers in a row, of any transmitters, end with `last_of_all`.
    in_a_row: int = 0

    def is_next(self, address: str, number: int) -> bool:
        """Return whether it is certain that no notification of this transmitter lies before this one."""
        own, shared = _skipped(self.last.get(address), number), _skipped(self.last_of_all, number)
        return own == 0 or (self.evidence > 0 and shared == 0 and _is_forward(own) and own < self.in_a_row)

    def is_behind(self, address: str, number: int) -> bool:
        """Return whether a later notification of this transmitter could have overtaken this one."""
        skipped = _skipped(self.last.get(address), number)
        return skipped is not None and 0 < -1 - skipped <= min(_MAX_OVERTAKEN, number)

    def note(self, address: str, number: int) -> str | None:
        """Record the next number, and return a warning if it is not the expected one."""
        own, shared = _skipped(self.last.get(address), number), _skipped(self.last_of_all, number)
        if own is None and self.evidence <= 0:
            skipped = None
        elif self.evidence:
            skipped = shared if self.evidence > 0 else own
        else:
            skipped = min(filter(_is_forward, (own, shared)), default=own)
        if (own == 0) != (shared == 0):
            vote = 1 if shared == 0 else -1
            self.evidence = max(-_MAX_EVIDENCE, min(self.evidence + vote, _MAX_EVIDENCE))
        self.last[address] = self.last_of_all = number
        self.in_a_row = self.in_a_row + 1 if shared == 0 else 1
        if not skipped:
            return None
        if skipped == -1:
            return f"sequence: {number} came twice, with different contents"
        if skipped < 0:
            self.last = {address: number}
            return f"sequence: went back to {number}, as after a restart; notifications may be missing"
        lost = "1 notification is" if skipped == 1 else f"{skipped} notifications are"
        whose = " (of any transmitter)" if self.evidence > 0 else ""
        return f"sequence: {lost} missing before number {number}{whose}"


def _skipped(last: int | None, number: int) -> int | None:
    """Return how many numbers lie between `last` and `number`. It is negative if the number did not rise."""
    return None if last is None else (number - last - 1 + _MODULUS // 2) % _MODULUS - _MODULUS // 2


def _is_forward(skipped: int | None) -> TypeGuard[int]:
    return skipped is not None and skipped >= 0
