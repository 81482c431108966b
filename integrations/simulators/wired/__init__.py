"""Simulated serial and TCP devices, and the bench that puts them on a line."""
