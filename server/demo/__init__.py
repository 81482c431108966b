"""The demo: the real service, with simulated devices around it."""
