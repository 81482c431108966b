"""Packing: compressing an event's JSON, so that keys, names, units and network IDs are stored only once.

The packed bytes are a checksum for each of two parts, followed by both parts in one deflate stream. Damage
in the second part leaves the first readable.
"""

import struct
import zlib
from contextlib import suppress

#: Deflate's largest window is 2**15 bytes.
MAX_WINDOW_BITS = 15
#: With zlib's default, setting up takes longer than packing an event.
_MEMORY_LEVEL = 4
_CHECKSUMS = struct.Struct(">II")
#: Compact JSON never contains it.
_SEPARATOR = b"\n"


def checksum_of(content: bytes) -> int:
    """Return the CRC-32 as a signed number, which fits a column of 32 bits."""
    return zlib.crc32(content) - 2**31


def pack(dictionary: bytes, first: bytes, second: bytes, beside: bytes) -> bytes:
    """Pack two parts. The second part's checksum also covers `beside`, which is stored elsewhere."""
    text = first + _SEPARATOR + second
    bits = min(max((len(dictionary) + len(text)).bit_length(), 9), MAX_WINDOW_BITS)
    # Digits match each other by chance. Z_FILTERED skips such short matches, which save nothing.
    packer = zlib.compressobj(wbits=-bits, memLevel=_MEMORY_LEVEL, strategy=zlib.Z_FILTERED, zdict=dictionary)
    checksums = _CHECKSUMS.pack(zlib.crc32(first), zlib.crc32(second + beside))
    return checksums + packer.compress(text) + packer.flush()


def unpack(dictionary: bytes, packed: bytes, beside: bytes) -> tuple[bytes | None, bytes | None]:
    """Return the two parts, with None for one that is damaged."""
    if len(packed) <= _CHECKSUMS.size:
        return None, None
    first_checksum, second_checksum = _CHECKSUMS.unpack_from(packed)
    first, _, second = inflate(dictionary, packed[_CHECKSUMS.size :]).partition(_SEPARATOR)
    # The checksum of nothing is 0, so a row that was overwritten with zeros must not pass as empty.
    return (
        first if first and zlib.crc32(first) == first_checksum else None,
        second if second and zlib.crc32(second + beside) == second_checksum else None,
    )


def inflate(dictionary: bytes, stream: bytes) -> bytes:
    """Return the content of a deflate stream, or as much as comes before an error."""
    with suppress(zlib.error):
        return zlib.decompressobj(-MAX_WINDOW_BITS, dictionary).decompress(stream)
    inflater, content = zlib.decompressobj(-MAX_WINDOW_BITS, dictionary), bytearray()
    with suppress(zlib.error):
        for index in range(len(stream)):
            content += inflater.decompress(stream[index : index + 1])
    return bytes(content)
