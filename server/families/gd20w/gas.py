"""The channels that tell how much gas a compartment holds."""

from functools import lru_cache

from codec.plain_forms import plain_forms
from server.families.family import GasChannels
from server.families.gd20w.thresholds import low_threshold
from server.families.gd20w.units import in_unit
from server.model.channels import Channel
from server.model.device import Device
from server.model.facts import Facts

#: Those that follow the mass of gas, the best first.
DENSITIES = ("density", "density_absolute_20c", "density_gauge_20c")
_KELVINS_PER_DEGREE = {"°C": 1, "K": 1, "°F": 5 / 9}
_ATMOSPHERE_PA = 101_325
_plain_unit = lru_cache(maxsize=256)(plain_forms)


def gas_channels(device: Device, number: int | None) -> GasChannels | None:
    density = next((one for one in _usable(device) if number in (None, one["channel"])), None)
    if density is None:
        return None
    thermometer = next((one for one in device.channels if _unit(one) in _KELVINS_PER_DEGREE), None)
    per_degree = _KELVINS_PER_DEGREE[_unit(thermometer)] if thermometer else 1
    return GasChannels(
        density, thermometer, per_degree, _offset(density) or 0, density["measurand"] != "density"
    )


def gas_threshold(device: Device, gas: GasChannels) -> float | None:
    """An alarm on another density channel is met at the same share of the present gas."""
    facts, found = Facts(device.state), []

    def present(channel: Channel) -> float:
        value = (facts.value(f"reading/{channel['channel']}") or {}).get("value")
        return 0 if value is None else float(value + _offset(channel))

    for channel in _usable(device):
        if (own := low_threshold(device, channel)) is not None and channel == gas.density:
            return own
        if own is not None and min(present(channel), present(gas.density)) > 0:
            share = (own + (_offset(channel) or 0)) / present(channel)
            found.append(float(f"{share * present(gas.density) - gas.offset:.4g}"))
    return max(found, default=None)


def _usable(device: Device) -> list[Channel]:
    usable = [
        one
        for one in device.channels
        if one["measurand"] in DENSITIES and one["min"] is not None and _offset(one) is not None
    ]
    return sorted(usable, key=lambda one: DENSITIES.index(one["measurand"]))


def _offset(channel: Channel) -> float | None:
    """None for a gauge reading in a unit that we do not know."""
    return in_unit(_ATMOSPHERE_PA, _unit(channel)) if channel["measurand"] == "density_gauge_20c" else 0


def _unit(channel: Channel) -> str:
    """An earlier release kept units as they were typed."""
    return _plain_unit(str(channel["unit"]))
