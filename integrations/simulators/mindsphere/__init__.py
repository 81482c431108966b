"""A stand-in for a MindSphere tenant. It shares no code with our client, so as to check it."""

from integrations.simulators.mindsphere.assumptions import Assumptions
from integrations.simulators.mindsphere.server import LoggedRequest, SimulatedMindSphere

__all__ = ["Assumptions", "LoggedRequest", "SimulatedMindSphere"]
