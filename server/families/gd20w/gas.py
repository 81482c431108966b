"""The channels that tell how much gas a compartment holds."""

from server.devices.device import Device
from server.families.family import GasChannels

#: Those that are proportional to the mass of gas, the best first. A gauge reading is not.
DENSITIES = ("density", "density_absolute_20c")
_KELVINS_PER_DEGREE = {"°C": 1, "K": 1, "°F": 5 / 9}


def gas_channels(device: Device, number: int | None) -> GasChannels | None:
    usable = [one for one in device.channels if one["measurand"] in DENSITIES and one["min"] is not None]
    usable.sort(key=lambda one: DENSITIES.index(one["measurand"]))
    density = next((one for one in usable if number in (None, one["channel"])), None)
    if density is None:
        return None
    thermometer = next((one for one in device.channels if one["unit"] in _KELVINS_PER_DEGREE), None)
    return GasChannels(density, thermometer, _KELVINS_PER_DEGREE[thermometer["unit"]] if thermometer else 1)
