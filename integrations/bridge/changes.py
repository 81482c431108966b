"""Decides which readings to store for a device that stores only changes."""

from collections.abc import Hashable
from typing import Any

from codec.base import Json
from integrations.bridge.tables import DeviceSettings

# A tolerance for floating-point error: 0.3 - 0.2 and 0.4 - 0.3 must both count as a step of 0.1.
_ROUNDING = 1e-9


class ChangeFilter:
    """Applies a device's dead band and heartbeat.

    Values are compared with the last stored ones, not the last received ones, so that a slow drift is
    eventually stored.
    """

    def __init__(self, settings: DeviceSettings) -> None:
        self._settings = settings
        self._values: Json = {}
        self._stored_at: dict[Hashable, float] = {}

    def should_store(self, values: Json, now: float) -> bool:
        """Return whether to store a frame with these values. If so, record them for later comparisons."""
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
        """Record the values of a stored frame for later comparisons."""
        self._values |= values
        self._stored_at[frozenset(values)] = now

    def reset(self) -> None:
        """Make the next frame of each kind count as changed."""
        self._stored_at.clear()

    def _differs(self, name: str, value: Any) -> bool:
        stored, bands = self._values[name], self._settings.dead_band
        band = bands.get(name, 0) if isinstance(bands, dict) else bands
        if band and type(value) in (int, float) and type(stored) in (int, float):
            return bool(abs(value - stored) > band * (1 + _ROUNDING))
        return bool(value != stored)
