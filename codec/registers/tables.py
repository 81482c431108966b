"""Modbus's four tables and their limits."""

from dataclasses import dataclass

LAST_ADDRESS = 0xFFFF


@dataclass(frozen=True, slots=True)
class Table:
    """The properties of one Modbus table, including how many items one request may read or write."""

    holds_bits: bool
    max_read: int
    #: 0 for a table that no function writes.
    max_written: int
    #: The first digit of its 30001-style references.
    prefix: str


TABLES = {
    "coil": Table(True, 2000, 1968, "0"),
    "discrete": Table(True, 2000, 0, "1"),
    "input": Table(False, 125, 0, "3"),
    "holding": Table(False, 125, 123, "4"),
}
