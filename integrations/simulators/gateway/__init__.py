"""A simulated LoRaWAN gateway with devices behind it, for a real network server."""

from integrations.simulators.gateway.device import EndDevice
from integrations.simulators.gateway.forwarder import PacketForwarder
from integrations.simulators.gateway.sensor import RadioSensor
from integrations.simulators.gateway.session import Downlink, Session

__all__ = ["Downlink", "EndDevice", "PacketForwarder", "RadioSensor", "Session"]
