"""The checksums of serial frames, as they are sent."""


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_CRC_TABLE = tuple(map(_crc_of_byte, range(256)))


def crc(content: bytes) -> bytes:
    """CRC-16/MODBUS, low byte first."""
    value, table = 0xFFFF, _CRC_TABLE
    for byte in content:
        value = value >> 8 ^ table[value & 0xFF ^ byte]
    return value.to_bytes(2, "little")


def lrc(content: bytes) -> bytes:
    """Taken over the bytes, not over the hex digits that spell them."""
    return bytes([-sum(content) & 0xFF])
