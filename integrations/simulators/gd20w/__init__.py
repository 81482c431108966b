"""A simulated WIKA GD-20-W. It has no I/O and no clock. Section numbers refer to WIKA's description."""

from integrations.simulators.gd20w.channels import Channel, example_channels, leak
from integrations.simulators.gd20w.sensor import SimulatedGd20w
from integrations.simulators.gd20w.settings import Settings

__all__ = ["Channel", "Settings", "SimulatedGd20w", "example_channels", "leak"]
