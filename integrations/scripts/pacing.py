"""Limits each script's CPU time, and backs off a script that repeatedly exceeds its limits."""

import threading
import time
from collections import deque

CPU_S = 0.25
SHORT_CPU_S = 0.02
STRIKES = 3
BACK_OFF_S = 60
_STRIKE_WINDOW_S = 600
#: A script that is backed off still gets this many times the CPU time of its slowest successful call.
_MARGIN = 4


class Pace:
    """One script's lock and back-off state. A strike is a call that ran out of time or memory."""

    def __init__(self) -> None:
        #: A script runs on one worker at a time, so it can never occupy all the workers.
        self.turn = threading.Lock()
        self.paused_until = 0.0
        self._strikes: deque[float] = deque(maxlen=STRIKES)
        self._slowest_s = 0.0

    @property
    def is_backed_off(self) -> bool:
        strikes, now = list(self._strikes), time.monotonic()
        return (
            len(strikes) == STRIKES and now - strikes[0] < _STRIKE_WINDOW_S and now - strikes[-1] < BACK_OFF_S
        )

    @property
    def short_cpu_s(self) -> float:
        """The reduced CPU limit, for a script that is backed off and for a probe."""
        return min(max(SHORT_CPU_S, _MARGIN * self._slowest_s), CPU_S)

    def note_success(self, cpu_s: float) -> None:
        self._slowest_s = max(self._slowest_s, cpu_s)

    def note_overrun(self, took_s: float) -> None:
        """Count a strike. If the script is already backed off, pause it for as long as the call took."""
        if self.is_backed_off:
            self.paused_until = time.monotonic() + took_s
        else:
            self._strikes.append(time.monotonic())
