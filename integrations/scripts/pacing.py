"""How much time each script gets. One that keeps running into the limits is backed off."""

import threading
import time
from collections import deque

CPU_S = 0.25
SHORT_CPU_S = 0.02
STRIKES = 3
BACK_OFF_S = 60
_STRIKES_COUNT_S = 600
#: A script that is backed off still gets so many times what its slowest good call took.
_MARGIN = 4


class Pace:
    def __init__(self) -> None:
        #: A script runs on one worker at a time, so the others stay free whatever it does.
        self.turn = threading.Lock()
        self.rests_until = 0.0
        self._strikes: deque[float] = deque(maxlen=STRIKES)
        self._slowest_s = 0.0

    @property
    def is_backed_off(self) -> bool:
        strikes, now = list(self._strikes), time.monotonic()
        return (
            len(strikes) == STRIKES and now - strikes[0] < _STRIKES_COUNT_S and now - strikes[-1] < BACK_OFF_S
        )

    @property
    def short_cpu_s(self) -> float:
        return min(max(SHORT_CPU_S, _MARGIN * self._slowest_s), CPU_S)

    def note_success(self, cpu_s: float) -> None:
        self._slowest_s = max(self._slowest_s, cpu_s)

    def note_overrun(self, took_s: float) -> None:
        if self.is_backed_off:
            self.rests_until = time.monotonic() + took_s
        else:
            self._strikes.append(time.monotonic())
