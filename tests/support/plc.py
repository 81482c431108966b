"""A PLC that reads points with pymodbus."""

import math
from typing import NamedTuple

from pymodbus.client import ModbusTcpClient

from tests.support.ports import is_listening
from tests.support.waiting import until

GOOD, STALE, INVALID, UNSCALED = range(4)


class Read(NamedTuple):
    #: None for NaN. Otherwise it is rounded to six digits.
    value: float | None
    quality: int
    age: int


class Plc(ModbusTcpClient):
    """It connects at its first request, and again after the server has restarted."""

    def __init__(self, port):
        super().__init__("127.0.0.1", port=port, timeout=10, retries=0)
        self.port = port

    def await_server(self):
        self.close()
        until(lambda: is_listening(self.port), what="the Modbus server")
        return self

    def point(self, address, unit_id=1):
        registers = self.read_input_registers(address, count=4, device_id=unit_id).registers
        value = self.convert_from_registers(registers[:2], self.DATATYPE.FLOAT32)
        return Read(None if math.isnan(value) else float(f"{value:.6g}"), *registers[2:])
