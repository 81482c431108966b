"""Readings over time: summaries, series for charts, timelines, the export, and retention."""
