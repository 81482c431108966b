"""Which of a device's readings are worth storing."""

from collections.abc import Hashable
from typing import Any

from codec.base import Json
from integrations.bridge.tables import DeviceSettings

# 0.3 - 0.2 and 0.4 - 0.3 are both a step of 0.1.
_ROUNDING = 1e-9


class Changes:
    """Compares with what was last stored, not last seen, so that a slow drift is stored in the end."""

    def __init__(self, settings: DeviceSettings) -> None:
        self._settings = settings
        self._values: Json = {}
        self._stored_at: dict[Hashable, float] = {}

    def admits(self, values: Json, now: float) -> bool:
        """Whether to store a frame with these values. If so, they are the ones to compare with."""
        stored_at = self._stored_at.get(frozenset(values))
        if (
            stored_at is not None
            and now - stored_at < self._settings.heartbeat_s
            and not any(self._differs(name, value) for name, value in values.items())
        ):
            return False
        self.note_stored(values, now)
        return True

    def note_stored(self, values: Json, now: float) -> None:
        self._values |= values
        self._stored_at[frozenset(values)] = now

    def forget(self) -> None:
        self._stored_at.clear()

    def _differs(self, name: str, value: Any) -> bool:
        stored, bands = self._values[name], self._settings.dead_band
        band = bands.get(name, 0) if isinstance(bands, dict) else bands
        if band and type(value) in (int, float) and type(stored) in (int, float):
            return bool(abs(value - stored) > band * (1 + _ROUNDING))
        return bool(value != stored)
