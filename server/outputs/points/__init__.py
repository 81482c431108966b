"""Supplying the outputs that serve current readings, such as Modbus, with their points."""
