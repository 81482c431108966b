"""The released import path of `filled`."""

from integrations.outputs.mqtt.topics import filled

__all__ = ["filled"]
