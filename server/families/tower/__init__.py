"""A PATLITE signal tower. It is recognised by its values, because several codecs carry them."""

from collections.abc import Iterable

from codec.base import Json
from codec.wdpro.tower import UNITS
from server.families.family import LAMPS, Counter
from server.families.plain import Plain
from server.model.device import Device
from server.model.findings import Finding
from server.model.quantity import States
from server.model.reading import Reading


class Tower(Plain):
    name = "tower"
    title = "signal tower"
    lamps = UNITS
    counter = Counter("counter", 2**32, "counter_set")

    def handles_device(self, device: Device) -> bool:
        return all(f"value/{unit}" in device.state for unit in UNITS)

    def states(self, readings: Iterable[Reading]) -> States:
        states = super().states(readings)
        if states.keys() >= set(UNITS):
            states[LAMPS] = _lit_lamps(states)
        return states

    def state(self, device: Device) -> Json:
        state = super().state(device)
        tower = {unit: state["values"][unit]["value"] for unit in UNITS}
        return state | {"tower": tower if any(tower.values()) else None}

    def invalid_readings(self, device: Device) -> list[Finding]:
        """Return no findings. Its values are null only while it is disconnected, which shows as silence."""
        return []


def _lit_lamps(states: States) -> str | None:
    """Return the state named `LAMPS`, or None if any lamp's state is not known."""
    if any(states[unit] is None for unit in UNITS):
        return None
    lit = [f"{unit}={states[unit]}" for unit in UNITS if states[unit] not in ("off", "unused")]
    return " ".join(lit) or "dark"
