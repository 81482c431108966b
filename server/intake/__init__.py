"""From any sender into the store: at once, or by way of the spool."""
