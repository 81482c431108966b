"""The history of values with few states, such as lamps, and of counters."""
