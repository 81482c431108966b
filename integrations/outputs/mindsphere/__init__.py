"""Devices as assets of Siemens MindSphere (Insights Hub), and their events as time series."""

from integrations.outputs.mindsphere.destination import MindSphere
from integrations.outputs.mindsphere.settings import Settings

__all__ = ["DESTINATION", "Settings"]

DESTINATION = MindSphere
