"""Devices and history in, and readings out."""
