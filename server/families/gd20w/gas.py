"""The channels that show how much gas a compartment holds, and what the sensor says about that gas."""

from functools import lru_cache

import sqlalchemy as sa

from codec.plain_forms import plain_forms
from server.families.gas_channels import GasChannels
from server.families.gd20w.thresholds import low_threshold
from server.families.gd20w.units import from_pascals, scale_of
from server.model.channels import Channel
from server.model.device import Device
from server.model.facts import Facts
from server.store.events import list_results

#: The measurands that follow the mass of gas, the best first.
DENSITIES = ("density", "density_absolute_20c", "density_gauge_20c")
LIQUEFACTION = "gas_liquefaction"
#: Those from which a density can be derived come after them.
_SOURCES = (*DENSITIES, "pressure_absolute", "pressure_gauge")
_ATMOSPHERE_PA = 101_325
#: Only this many of the latest alarm messages are read.
_MAX_REPORTS = 5000
_plain_unit = lru_cache(maxsize=256)(plain_forms)


def gases(device: Device) -> list[str] | None:
    mixture = Facts(device.state).value("gas_mixture") or {}
    return [name for name, percent in mixture.items() if percent] or None


def density_sources(device: Device) -> list[GasChannels]:
    """Return the sources that a leak trend can use, the best first."""
    # Every data message has all channels that are enabled.
    sending = Facts(device.state).value("sending")
    ranged = [channel for channel in device.channels if channel["min"] is not None]
    sent = {channel["channel"] for channel in ranged} if sending is None else set(sending)
    thermometers = [channel for channel in ranged if scale_of(_unit(channel), "temperature")]
    thermometer = min(thermometers, key=lambda channel: channel["channel"] not in sent, default=None)
    is_sf6 = gases(device) in (None, ["SF6"])
    usable = [channel for channel in ranged if channel["measurand"] in _SOURCES]
    usable.sort(key=lambda channel: _SOURCES.index(channel["measurand"]))
    sources = (_source(channel, thermometer, sent, is_sf6) for channel in usable)
    return sorted(filter(None, sources), key=lambda source: not source.is_sent)


def gas_threshold(device: Device, gas: GasChannels) -> float | None:
    """Return the density channel's low threshold.

    If it has none, the thresholds of the other density channels are converted to it. Each is reached when the
    same share of the present gas is left.
    """
    if gas.pressure:
        return None  # A threshold on a pressure stands for another density at each temperature.
    if (own := low_threshold(device, gas.density)) is not None:
        return own
    present = _latest_level(device, gas)
    converted = []
    for other in density_sources(device):
        if other.pressure or not other.is_sent or (threshold := low_threshold(device, other.density)) is None:
            continue
        present_there = _latest_level(device, other)
        if present > 0 and present_there > 0:
            share = (threshold + other.offset) / present_there
            converted.append(float(f"{share * present - gas.offset:.4g}"))
    return max(converted, default=None)


def liquefaction_reports(connection: sa.Connection, device: Device) -> list[tuple[int, bool]]:
    """Return what each technical alarm message says. A restart ends the alarm without a message."""
    if Facts(device.state).get("technical_alarm") is None:
        return []
    types = ("technical_alarm", "identification")
    events = list_results(
        connection, device.id, 0, _MAX_REPORTS, newest_first=True, types=types, start=None, end=None
    )
    events.sort(key=lambda event: event.position)
    return [(event.time, LIQUEFACTION in event.data.get("alarms", ())) for event in events if event.data]


def _source(
    channel: Channel, thermometer: Channel | None, sent: set[int], is_sf6: bool
) -> GasChannels | None:
    """Return the source that reads the channel, or None if it lacks something."""
    measurand, unit = channel["measurand"], _unit(channel)
    scale = scale_of(unit, "density" if measurand == "density" else "pressure")
    degrees = scale_of(_unit(thermometer), "temperature") if thermometer else None
    offset = from_pascals(_ATMOSPHERE_PA, unit) if measurand == "density_gauge_20c" else 0
    if offset is None:
        return None
    source = GasChannels(
        channel,
        thermometer,
        kelvins_per_degree=degrees[0] if degrees else 1,
        zero_kelvin=degrees[1] if degrees else 0,
        offset=offset,
        is_pressure=measurand != "density",
        unit_size=scale[0] if scale else None,
        is_sf6=is_sf6,
        is_sent=channel["channel"] in sent,
    )
    if measurand in DENSITIES:
        return source
    if not (thermometer and scale and is_sf6):
        return None
    return source._replace(
        density=channel | {"measurand": "density", "unit": "kg/m³"},
        is_pressure=False,
        unit_size=1,
        is_sent=source.is_sent and thermometer["channel"] in sent,
        pressure=channel,
        pascals_per_unit=scale[0],
        zero_pascals=_ATMOSPHERE_PA if measurand == "pressure_gauge" else 0,
    )


def _latest_level(device: Device, source: GasChannels) -> float:
    """Return the density channel's latest value plus its offset, or 0 if it has no value."""
    reading = Facts(device.state).value(f"reading/{source.density['channel']}")
    if reading is None or reading["value"] is None:
        return 0
    return float(reading["value"] + source.offset)


def _unit(channel: Channel) -> str:
    """Return the channel's unit in its plain form. An earlier release stored units as they were typed."""
    return _plain_unit(str(channel["unit"]))
