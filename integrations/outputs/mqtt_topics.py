"""Keeps an earlier, documented import path of `filled` working."""

from integrations.outputs.mqtt.topics import filled

__all__ = ["filled"]
