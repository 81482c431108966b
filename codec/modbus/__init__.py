"""Modbus RTU, ASCII and TCP. Codes and limits are in `codec.modbus.tables`."""

from codec.modbus.decoding import AddressOverflow
from codec.modbus.framer import AsciiFramer, ModbusFramer, RtuFramer, TcpFramer
from codec.modbus.mapping import read_request, write_request
from codec.modbus.pairing import expects_reply
from codec.modbus.protocol import FRAMINGS, Modbus, ModbusAscii, ModbusRtu, ModbusTcp

__all__ = [
    "FRAMINGS",
    "AddressOverflow",
    "AsciiFramer",
    "Modbus",
    "ModbusAscii",
    "ModbusFramer",
    "ModbusRtu",
    "ModbusTcp",
    "RtuFramer",
    "TcpFramer",
    "expects_reply",
    "read_request",
    "write_request",
]
