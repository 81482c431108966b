"""LoRaWAN network servers: what they tell us, in one vocabulary."""
