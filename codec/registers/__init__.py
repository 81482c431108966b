"""Register maps: Modbus registers and bits as named values with units, and back."""

from codec.registers.loading import resolve_map
from codec.registers.model import Image, Read, RegisterMap, Write
from codec.registers.point import Point

__all__ = ["Image", "Point", "Read", "RegisterMap", "Write", "resolve_map"]
