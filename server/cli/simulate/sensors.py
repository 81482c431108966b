"""The simulated GD-20-W sensors of `simulate gd20w` and `simulate gateway`."""

import click

from integrations.simulators.gd20w import SimulatedGd20w, example_channels, leak
from server.cli.options import Finite

_FULL_BAR, _LOW_ALARM_BAR = 6.0, 5.8

leak_option = click.option(
    "--leak",
    "leak_rate",
    type=Finite(0, 100, min_open=True),
    metavar="BAR_PER_HOUR",
    help=f"Let the first sensor's pressure fall from {_FULL_BAR:g} bar at this rate. "
    f"Its low alarm is set to {_LOW_ALARM_BAR} bar.",
)


def new_sensor(number: int, leak_rate: float | None) -> SimulatedGd20w:
    """Return the sensor with this number, counted from 0. Only the first one leaks."""
    channels = example_channels()
    sensor = SimulatedGd20w(channels, serial_number=f"SIM{number + 1:05}")
    if leak_rate and number == 0:
        channels[0].source = leak(_FULL_BAR, leak_rate, floor=1)
        sensor.settings.alarms[0]["low_threshold"] = {"raw": channels[0].raw(_LOW_ALARM_BAR)}
    return sensor
