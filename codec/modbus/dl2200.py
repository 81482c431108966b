"""The subset of Modbus ASCII that Wisco's DL2200 logger supports."""

from codec.modbus import tables

FUNCTIONS = tuple(tables.FUNCTIONS[code] for code in (0x01, 0x02, 0x04, 0x05, 0x0F))
#: The built-in map for each order of a float's words.
MAPS = {"high-first": "dl2200", "low-first": "dl2200-low-word-first"}
