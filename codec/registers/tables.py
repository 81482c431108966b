"""Modbus's four tables and their limits."""

from dataclasses import dataclass

LAST_ADDRESS = 0xFFFF


@dataclass(frozen=True, slots=True)
class Table:
    holds_bits: bool
    most_read: int
    #: 0 for a table that no function writes.
    most_written: int
    #: The first digit of its 30001-style references.
    prefix: str


TABLES = {
    "coil": Table(True, 2000, 1968, "0"),
    "discrete": Table(True, 2000, 0, "1"),
    "input": Table(False, 125, 0, "3"),
    "holding": Table(False, 125, 123, "4"),
}
