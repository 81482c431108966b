"""Real network servers on loopback. Environment variables name their executables."""

from tests.support.real_servers.base import APP_KEY, GATEWAY_EUI, JOIN_EUI
from tests.support.real_servers.chirpstack import RealChirpStack
from tests.support.real_servers.things_stack import RealThingsStack

__all__ = ["APP_KEY", "GATEWAY_EUI", "JOIN_EUI", "RealChirpStack", "RealThingsStack"]
