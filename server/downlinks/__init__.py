"""Downlinks: planning commands for a device, sending them, and following them to their outcome."""
