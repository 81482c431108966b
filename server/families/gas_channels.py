"""The ways in which a sensor's channels can show how much gas its compartment holds."""

from collections.abc import Mapping
from typing import NamedTuple

from server.families import sf6
from server.model.channels import Channel
from server.model.reading import Reading

_KELVIN_AT_20_C = 293.15


class GasChannels(NamedTuple):
    """One source of densities: a density channel, or a pressure channel with a thermometer."""

    #: For a derived density this has the number of the pressure channel, and the unit kg/m³.
    density: Channel
    thermometer: Channel | None
    kelvins_per_degree: float
    #: The thermometer's zero, in kelvins.
    zero_kelvin: float
    #: A density reading plus this offset is proportional to the mass of gas. That sum is called its level.
    offset: float
    #: The density is given as the pressure at 20 °C. That falls a little less than the mass, because the gas
    #: is not ideal.
    is_pressure: bool
    #: One unit of the density in kg/m³, or in Pa if `is_pressure`. None if the unit is not known.
    unit_size: float | None
    #: The gas is pure SF6, or is not known to be anything else.
    is_sf6: bool
    #: The sensor sends these channels now.
    is_sent: bool
    #: The pressure channel from which the density is derived, with its unit and its zero in Pa.
    pressure: Channel | None = None
    pascals_per_unit: float = 1
    zero_pascals: float = 0

    @property
    def name(self) -> str:
        """The name of the value that the density is read or derived from."""
        return reading_name(self.density)

    def kelvin(self, temperature: float) -> float:
        """Convert a reading of the thermometer to kelvins."""
        return temperature * self.kelvins_per_degree + self.zero_kelvin

    def derive(self, pressure: float, temperature: float) -> float | None:
        """Return the density in kg/m³ from readings of the pressure channel and of the thermometer."""
        return sf6.density(pressure * self.pascals_per_unit + self.zero_pascals, self.kelvin(temperature))

    def latest(self, readings: Mapping[str, Reading]) -> Reading | None:
        """Return the density from a device's latest readings."""
        reading = readings.get(self.name)
        if reading is None or not (self.pressure and self.thermometer):
            return reading
        warmth = readings.get(reading_name(self.thermometer))
        value = None
        if warmth and warmth.position == reading.position and None not in (reading.value, warmth.value):
            value = self.derive(reading.value, warmth.value)
        if value is None:
            return reading._replace(value=None, unit=self.density["unit"], quality="invalid")
        return reading._replace(value=round(value, 4), unit=self.density["unit"])

    def level_from(self, other: "GasChannels", level: float) -> float | None:
        """Convert a level of another source to this one. Return None if that is not possible."""
        if other.unit_size is None or self.unit_size is None:
            return None
        amount = level * other.unit_size
        if other.is_pressure == self.is_pressure:
            return amount / self.unit_size
        if not (self.is_sf6 and other.is_sf6):
            return None
        if self.is_pressure:
            return (
                sf6.pressure(amount, _KELVIN_AT_20_C) / self.unit_size if amount <= sf6.MAX_DENSITY else None
            )
        density = sf6.density(amount, _KELVIN_AT_20_C)
        return None if density is None else density / self.unit_size


def reading_name(channel: Channel) -> str:
    return f"channel_{channel['channel']}"
