"""Register maps, which convert Modbus registers and bits to named values with units, and back."""

from codec.registers.commissioning import four_orders
from codec.registers.loading import load_map, resolve_map
from codec.registers.model import Image, Read, RegisterMap, Write
from codec.registers.options import ListOptions
from codec.registers.point import Point

__all__ = [
    "Image",
    "ListOptions",
    "Point",
    "Read",
    "RegisterMap",
    "Write",
    "four_orders",
    "load_map",
    "resolve_map",
]
