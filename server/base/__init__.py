"""What every part of the service builds on: time, refusals and reading small files."""
