"""Stand-ins for devices and network servers, for trying fieldcodec without hardware."""
