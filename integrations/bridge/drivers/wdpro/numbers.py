"""Gaps in the serial numbers of status notifications (section 5.3.1)."""

from dataclasses import dataclass, field
from typing import TypeGuard

_MODULUS = 2**32
_MOST_EVIDENCE = 3
#: A number that has fallen by more has started again.
_MOST_OVERTAKEN = 100


@dataclass(slots=True)
class SerialNumbers:
    """The manual does not say whether each transmitter has its own series or all share one.

    The numbers themselves show which. Until they do, the reading with fewer losses is taken.
    """

    last: dict[str, int] = field(default_factory=dict)
    last_of_all: int | None = None
    #: Above zero the series is shared, and below it each transmitter has its own.
    evidence: int = 0

    def is_behind(self, address: str, number: int) -> bool:
        """Whether a later notification of this transmitter could have overtaken this one."""
        skipped = _skipped(self.last.get(address), number)
        return skipped is not None and 0 < -1 - skipped <= min(_MOST_OVERTAKEN, number)

    def note(self, address: str, number: int) -> str | None:
        """Take the next number, and give a warning if it is not the one expected."""
        own, shared = _skipped(self.last.get(address), number), _skipped(self.last_of_all, number)
        if own is None and self.evidence <= 0:
            skipped = None
        elif self.evidence:
            skipped = shared if self.evidence > 0 else own
        else:
            skipped = min(filter(_is_forward, (own, shared)), default=own)
        if (own == 0) != (shared == 0):
            vote = 1 if shared == 0 else -1
            self.evidence = max(-_MOST_EVIDENCE, min(self.evidence + vote, _MOST_EVIDENCE))
        self.last[address] = self.last_of_all = number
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
    """Negative if the number did not rise."""
    return None if last is None else (number - last - 1 + _MODULUS // 2) % _MODULUS - _MODULUS // 2


def _is_forward(skipped: int | None) -> TypeGuard[int]:
    return skipped is not None and skipped >= 0
