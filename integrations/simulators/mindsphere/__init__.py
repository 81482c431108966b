"""A simulated MindSphere tenant. It shares no code with the output, so that it is an independent check."""

from integrations.simulators.mindsphere.assumptions import Assumptions
from integrations.simulators.mindsphere.server import LoggedRequest, SimulatedMindSphere

__all__ = ["Assumptions", "LoggedRequest", "SimulatedMindSphere"]
