"""Commissioning tools: single exchanges that record everything received, and a scan for addresses."""
