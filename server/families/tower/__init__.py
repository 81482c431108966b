"""A PATLITE signal tower, whichever of the receiver's paths its values came by."""

from codec.base import Json
from codec.wdpro.tower import UNITS
from server.devices.device import Device
from server.families.plain import Plain


class Tower(Plain):
    name = "tower"
    title = "signal tower"

    def claims(self, device: Device) -> bool:
        return all(f"value/{unit}" in device.state for unit in UNITS)

    def state(self, device: Device) -> Json:
        state = super().state(device)
        tower = {unit: state["values"][unit]["value"] for unit in UNITS}
        return state | {"tower": tower if any(tower.values()) else None}
