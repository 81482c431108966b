"""Raises and ends the six process alarms (section 2.5)."""

from codec.base import Json
from codec.gd20w.scaling import STEPS
from codec.gd20w.tables import PROCESS_ALARMS


class AlarmMonitor:
    """One channel's alarm state."""

    def __init__(self) -> None:
        self.active: set[str] = set()
        self._beyond_since: dict[str, float] = {}
        self._previous: tuple[float, int] | None = None

    def check(self, levels: Json, now: float, raw: int) -> list[Json]:
        """Return the alarms that this valid measurement raises or ends."""
        slope = None
        if self._previous and now > self._previous[0]:
            slope = (raw - self._previous[1]) * 60 / (now - self._previous[0])
        self._previous = now, raw
        changes = []
        for alarm in filter(levels.__contains__, PROCESS_ALARMS):
            direction = -1 if alarm.startswith(("low", "falling")) else 1
            if not alarm.endswith("_slope"):
                excess = direction * (raw - levels[alarm]["raw"])
                on, related = self._beyond_threshold(alarm, excess, levels, now), raw
            elif slope is not None:
                on, related = direction * slope > levels[alarm]["raw"], min(round(abs(slope)), STEPS)
            else:
                continue
            if on != (alarm in self.active):
                self.active ^= {alarm}
                event = "triggered" if on else "disappeared"
                changes.append({"alarm": alarm, "event": event, "raw": related})
        return changes

    def _beyond_threshold(self, alarm: str, excess: int, levels: Json, now: float) -> bool:
        # The figures in section 2.5 show a dead band on each side of a threshold.
        dead_band: int = levels["dead_band"]["raw"]
        if alarm in self.active and excess >= -dead_band:
            return True
        if excess <= dead_band:
            self._beyond_since.pop(alarm, None)
            return False
        delay_s: int = levels[alarm].get("delay_s", 0)
        return now - self._beyond_since.setdefault(alarm, now) >= delay_s
