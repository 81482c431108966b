"""Simulated devices, network servers and cloud services, for trying fieldcodec without hardware."""
