"""What waits for each output."""
