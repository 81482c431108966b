"""Network servers with one flat kind of uplink each, read and answered from tables."""
