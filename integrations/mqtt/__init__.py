"""An MQTT client that reconnects by itself, and reports exactly which messages the broker confirmed."""

from integrations.mqtt.broker import Broker, BrokerUrl
from integrations.mqtt.client import MqttClient
from integrations.mqtt.connection import Message, Will
from integrations.mqtt.errors import MqttError, PublishRefused
from integrations.mqtt.tls import tls_context

__all__ = [
    "Broker",
    "BrokerUrl",
    "Message",
    "MqttClient",
    "MqttError",
    "PublishRefused",
    "Will",
    "tls_context",
]
