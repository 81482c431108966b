"""From a sender to a committed event: webhooks, MQTT, links, the spool, imports and decoding again."""
