"""A compartment's daily densities, across all the sensors and channels that have measured it."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.families import family_of
from server.families.gas_channels import GasChannels, reading_name
from server.gas.days import Day, Hour
from server.model.device import Device
from server.model.spread import Spread
from server.store.conditions import end_times
from server.store.devices import devices_by_id
from server.store.replacements import last_replacement
from server.store.summaries import Summaries, read_summaries

_FOREVER = 2**62
#: Hourly summaries are slow to read, so they are used for only this many of a sensor's latest days.
_DAYS_WITH_HOURS = 800


class Densities(NamedTuple):
    #: The oldest first. All are levels of the source that was asked for.
    days: list[Day]
    #: The start of each day whose readings come from another sensor or channel than those of the day before
    #: it in the list. No two agree exactly, so the level may jump there without any gas having moved.
    swaps: list[int]


def daily_densities(
    connection: sa.Connection, device: Device, gas: GasChannels, *, only_this_channel: bool = False
) -> Densities:
    """Return the days of the device's compartment, as levels of `gas`.

    A day on which `gas` has no readings is taken from the best source that has some.
    """
    days: list[Day] = []
    swaps = []
    later_origin = None
    # For the sources that cannot be converted: the factor that joins them to the later days.
    factors: dict[tuple[str, str], float] = {}
    for sensor, start, end in _sensors(connection, device):
        sources = family_of(sensor).density_sources(sensor)
        if sensor.id == device.id:
            sources = [gas] if only_this_channel else [gas, *(other for other in sources if other != gas)]
        for source, day in _days_of_sensor(connection, sensor, sources, start, end):
            origin = (sensor.id, source.name)
            if source is not gas:
                level = gas.level_from(source, day.density)
                if level is not None and day.density > 0:
                    factor = level / day.density
                elif days and min(days[-1].density, day.density) > 0:
                    factor = factors.setdefault(origin, days[-1].density / day.density)
                elif day.density == 0:
                    factor = 1
                else:
                    continue
                day = _scaled(day, factor)
            if days and origin != later_origin:
                swaps.append(days[-1].number * clock.DAY)
            later_origin = origin
            days.append(day)
    return Densities(days[::-1], swaps[::-1])


def _sensors(connection: sa.Connection, device: Device) -> Iterator[tuple[Device, int, int]]:
    """Yield the compartment's sensors, the latest first, each with the start and the end of its whole days.

    A sensor may send while it is not mounted. So the day of a swap is left out for the new sensor, and also
    for the old one if that has sent anything after the swap.
    """
    sensor: Device | None = device
    until = _FOREVER
    while sensor:
        swap = last_replacement(connection, sensor.id, until)
        start = (swap.time // clock.DAY + 1) * clock.DAY if swap else 0
        end = until if sensor.newest_frame <= until else until - until % clock.DAY
        yield sensor, start, end
        if swap is None or swap.device != sensor.id:
            return
        sensor, until = devices_by_id(connection, [swap.predecessor]).get(swap.predecessor), swap.time


def _days_of_sensor(
    connection: sa.Connection, sensor: Device, sources: Sequence[GasChannels], start: int, end: int
) -> Iterator[tuple[GasChannels, Day]]:
    """Yield each day from the first source that has it, the latest day first."""
    reports = _liquefaction_reports(connection, sensor)
    days = read_summaries(connection, sensor.id, clock.DAY, start, end)
    first_hour = min(list(days)[-_DAYS_WITH_HOURS:], default=end)
    hours = read_summaries(connection, sensor.id, clock.HOUR, first_hour, end)
    for midnight, spreads in reversed(days.items()):
        for source in sources:
            if day := _read_day(midnight // clock.DAY, spreads, source):
                is_liquefied = _is_liquefied(reports, midnight)
                yield (
                    source,
                    day._replace(is_liquefied=is_liquefied, hours=_read_hours(midnight, hours, source)),
                )
                break


def _read_hours(midnight: int, summaries: Summaries, gas: GasChannels) -> tuple[Hour, ...]:
    """Return the hours of the day that have a density."""
    hours = []
    for number in range(24):
        measured, temperature = _spreads_of(gas, summaries.get(midnight + number * clock.HOUR, []))
        density = measured.median if measured else None
        if measured and gas.pressure:
            density = gas.derive(measured.median, temperature.median) if temperature else None
        if density is not None:
            hours.append(Hour(number, max(density + gas.offset, 0), _kelvin(gas, temperature)))
    return tuple(hours)


def _spreads_of(gas: GasChannels, spreads: list[Spread]) -> tuple[Spread | None, Spread | None]:
    """Return the spreads of the density or pressure, and of the temperature, in their present units."""
    by_name_and_unit = {(spread.name, spread.unit): spread for spread in spreads}
    measured, temperature = (
        by_name_and_unit.get((reading_name(channel), channel["unit"])) if channel else None
        for channel in (gas.pressure or gas.density, gas.thermometer)
    )
    return measured, temperature


def _kelvin(gas: GasChannels, temperature: Spread | None) -> float | None:
    return gas.kelvin(temperature.median) if temperature else None


def _read_day(number: int, spreads: list[Spread], gas: GasChannels) -> Day | None:
    """Return the day without its hours, if it has a density."""
    measured, temperature = _spreads_of(gas, spreads)
    density = _derived(gas, measured, temperature) if gas.pressure else measured
    if density is None:
        return None
    kelvin = _kelvin(gas, temperature)
    kelvin_swing = gas.kelvins_per_degree * (temperature.max - temperature.min) if temperature else None
    level, lowest = (max(value + gas.offset, 0) for value in (density.median, density.min))
    return Day(number, level, density.max - density.min, density.readings, kelvin, kelvin_swing, lowest)


def _derived(gas: GasChannels, pressure: Spread | None, temperature: Spread | None) -> Spread | None:
    """Return a day's densities. In a closed tank, the pressure is lowest when the temperature is."""
    if pressure is None or temperature is None:
        return None
    if (median := gas.derive(pressure.median, temperature.median)) is None:
        return None
    ends = (gas.derive(pressure.min, temperature.min), gas.derive(pressure.max, temperature.max))
    known = [median, *(density for density in ends if density is not None)]
    return pressure._replace(min=min(known), median=median, max=max(known))


def _scaled(day: Day, factor: float) -> Day:
    lowest = None if day.lowest is None else day.lowest * factor
    hours = tuple(hour._replace(density=hour.density * factor) for hour in day.hours)
    return day._replace(density=day.density * factor, swing=day.swing * factor, lowest=lowest, hours=hours)


def _liquefaction_reports(connection: sa.Connection, sensor: Device) -> list[tuple[int, bool]]:
    """Return when the gas became liquid, and when that was over, in order."""
    family = family_of(sensor)
    reports = family.liquefaction_reports(connection, sensor)
    if reports and family.liquefaction_alarm:
        # If the frame that ends the alarm is lost, an operator clears its condition.
        reports += [(time, False) for time in end_times(connection, sensor.id, family.liquefaction_alarm)]
    return sorted(reports)


def _is_liquefied(reports: list[tuple[int, bool]], midnight: int) -> bool:
    """Return whether the last report before the day, or any during it, says that the gas is liquid."""
    first, after = (bisect_left(reports, (time, False)) for time in (midnight, midnight + clock.DAY))
    return any(is_liquid for _, is_liquid in reports[max(first - 1, 0) : after])
