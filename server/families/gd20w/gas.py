"""The channels that show how much gas a compartment holds."""

from functools import lru_cache

from codec.plain_forms import plain_forms
from server.families.family import GasChannels
from server.families.gd20w.thresholds import low_threshold
from server.families.gd20w.units import from_pascals
from server.model.channels import Channel
from server.model.device import Device
from server.model.facts import Facts

#: The measurands that follow the mass of gas, the best first.
DENSITIES = ("density", "density_absolute_20c", "density_gauge_20c")
_KELVINS_PER_DEGREE = {"°C": 1, "K": 1, "°F": 5 / 9}
_ATMOSPHERE_PA = 101_325
_plain_unit = lru_cache(maxsize=256)(plain_forms)


def gas_channels(device: Device, number: int | None) -> GasChannels | None:
    """Return the density channel `number`, or the best one for None, together with a thermometer."""
    candidates = [channel for channel in _density_channels(device) if number in (None, channel["channel"])]
    if not candidates:
        return None
    density = candidates[0]
    thermometers = (channel for channel in device.channels if _unit(channel) in _KELVINS_PER_DEGREE)
    thermometer = next(thermometers, None)
    return GasChannels(
        density,
        thermometer,
        kelvins_per_degree=_KELVINS_PER_DEGREE[_unit(thermometer)] if thermometer else 1,
        offset=_offset(density) or 0,
        is_pressure=density["measurand"] != "density",
    )


def gas_threshold(device: Device, gas: GasChannels) -> float | None:
    """Return the density channel's low threshold.

    If it has none, the thresholds of the other density channels are converted to it. Each is reached when the
    same share of the present gas is left.
    """
    present = _absolute_value(device, gas.density)
    converted = []
    for channel in _density_channels(device):
        threshold = low_threshold(device, channel)
        if threshold is None:
            continue
        if channel == gas.density:
            return threshold
        present_there = _absolute_value(device, channel)
        if present > 0 and present_there > 0:
            share = (threshold + (_offset(channel) or 0)) / present_there
            converted.append(float(f"{share * present - gas.offset:.4g}"))
    return max(converted, default=None)


def _density_channels(device: Device) -> list[Channel]:
    """Return the channels that a leak trend can use, the best first."""
    usable = [
        channel
        for channel in device.channels
        if channel["measurand"] in DENSITIES and channel["min"] is not None and _offset(channel) is not None
    ]
    return sorted(usable, key=lambda channel: DENSITIES.index(channel["measurand"]))


def _absolute_value(device: Device, channel: Channel) -> float:
    """Return the channel's latest value plus its offset, or 0 if it has no value."""
    reading = Facts(device.state).value(f"reading/{channel['channel']}")
    if reading is None or reading["value"] is None:
        return 0
    return float(reading["value"] + _offset(channel))


def _offset(channel: Channel) -> float | None:
    """Return what makes the channel's value absolute. None for a gauge pressure in an unknown unit."""
    return from_pascals(_ATMOSPHERE_PA, _unit(channel)) if channel["measurand"] == "density_gauge_20c" else 0


def _unit(channel: Channel) -> str:
    """Return the channel's unit in its plain form. An earlier release stored units as they were typed."""
    return _plain_unit(str(channel["unit"]))
