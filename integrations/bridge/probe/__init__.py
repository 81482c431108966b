"""Commissioning: one exchange with all that was heard, and a scan for addresses."""
