"""How long machines run and stand, and what they make, by their lamps and counters."""
