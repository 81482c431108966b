"""The output for Siemens MindSphere (Insights Hub). Devices become assets, and events time series."""

from integrations.outputs.mindsphere.destination import MindSphere
from integrations.outputs.mindsphere.settings import Settings

__all__ = ["DESTINATION", "Settings"]

DESTINATION = MindSphere
