"""Downlinks, from an operator's intention to the device's own confirmation."""
