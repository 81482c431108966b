"""Values with few states, and counters: their stored days, and what those add up to."""
