"""Readings over time: summaries, series for charts, and leak trends."""
