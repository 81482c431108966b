"""Devices: who they are, how their channels scale, and what they last said."""
