"""The sites: their time zones, shifts and reasons for stops, and what their machines' lamps mean."""
