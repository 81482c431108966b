"""The checksums of serial frames, in the byte order in which they are sent."""


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_CRC_TABLE = tuple(map(_crc_of_byte, range(256)))


def crc(content: bytes) -> bytes:
    """Return the CRC-16/MODBUS, low byte first."""
    value, table = 0xFFFF, _CRC_TABLE
    for byte in content:
        value = value >> 8 ^ table[value & 0xFF ^ byte]
    return value.to_bytes(2, "little")


def lrc(content: bytes) -> bytes:
    """Return the LRC. It is computed over the message's bytes, not over their hex digits."""
    return bytes([-sum(content) & 0xFF])
