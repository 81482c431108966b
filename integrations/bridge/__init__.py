"""Live serial and TCP devices: one link loop, the codecs' framers, and a thin driver for each device."""
