"""Simulated LoRaWAN network servers. They share no message models with our clients, so they can test them."""

from integrations.simulators.network.chirpstack import SimulatedChirpStack
from integrations.simulators.network.records import Device, EnqueueRequest, QueueItem
from integrations.simulators.network.server import SimulatedNetwork
from integrations.simulators.network.ttn import SimulatedTtn

KINDS: dict[str, type[SimulatedNetwork]] = {"chirpstack": SimulatedChirpStack, "ttn": SimulatedTtn}

__all__ = [
    "KINDS",
    "Device",
    "EnqueueRequest",
    "QueueItem",
    "SimulatedChirpStack",
    "SimulatedNetwork",
    "SimulatedTtn",
]
