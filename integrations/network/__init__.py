"""LoRaWAN network servers: reading their events in one common form, and sending downlinks through them."""
