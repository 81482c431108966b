"""Stored frames with their results."""
