"""Running the outputs: every event at least once, and in order for each device."""
