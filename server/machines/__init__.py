"""Machines' running times, stops and counts of parts, derived from their lamps and counters."""
