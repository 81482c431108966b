"""A network server's events and downlinks over MQTT."""
