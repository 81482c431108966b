"""A PATLITE signal tower, whichever of the receiver's paths its values came by."""

import sqlalchemy as sa

from codec.base import Json
from codec.wdpro.tower import UNITS
from server.families.family import LAMPS, Counter
from server.families.plain import Plain
from server.model.device import Device
from server.model.findings import Finding
from server.model.quantity import Quantities, States


class Tower(Plain):
    name = "tower"
    title = "signal tower"
    lamps = UNITS
    counter = Counter("counter", 2**32)

    def handles_device(self, device: Device) -> bool:
        return all(f"value/{unit}" in device.state for unit in UNITS)

    def states(self, quantities: Quantities) -> States:
        states = super().states(quantities)
        if states.keys() >= set(UNITS):
            lit = " ".join(
                f"{unit}={states[unit]}" for unit in UNITS if states[unit] not in ("off", "unused")
            )
            states[LAMPS] = None if any(states[unit] is None for unit in UNITS) else lit or "dark"
        return states

    def state(self, device: Device) -> Json:
        state = super().state(device)
        tower = {unit: state["values"][unit]["value"] for unit in UNITS}
        return state | {"tower": tower if any(tower.values()) else None}

    def other_findings(self, connection: sa.Connection, device: Device) -> list[Finding]:
        """Its values are null only while it is disconnected, which shows as silence."""
        return []
