"""Managing devices: their settings, channels and codecs, and how they are imported, searched and shown."""
