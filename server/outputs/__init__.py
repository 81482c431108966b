"""Delivering the outbox. Each output gets every event at least once, and in order for each device."""
