"""The outbox: every event to every output, at least once and in order for each device."""
