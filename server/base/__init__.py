"""What all of the service builds on: the clock, errors, logging, metrics, threads and periodic tasks."""
