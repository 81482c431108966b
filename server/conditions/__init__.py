"""Conditions: alarms and warnings about a device, from their start to their end."""
