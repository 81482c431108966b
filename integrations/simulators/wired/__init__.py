"""Simulated serial and TCP devices, and the test bench (`Bench`) that serves them on a line."""
