"""The subset of Modbus RTU that Watanabe's WPMZ-5/6 meters support."""

from codec.modbus import tables

UNITS = range(1, 32)
BAUDS = (9600, 19200, 38400)
LAST_ADDRESS = 0x270F
FUNCTIONS = tuple(tables.FUNCTIONS[code] for code in (0x03, 0x04, 0x06, 0x08, 0x0B, 0x0C, 0x10, 0x11))
SUB_FUNCTIONS = tuple(tables.SUB_FUNCTIONS[code] for code in (0x00, 0x01, 0x02, 0x04, *range(0x0A, 0x13)))
