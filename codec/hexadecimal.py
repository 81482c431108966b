"""Parse hex in the formats that people paste."""

import re
from contextlib import suppress

from codec.base import CodecError

_GROUP = re.compile(r"[^\s:,\-]+")
_NOT_HEX = re.compile(r"[^0-9a-fA-F]")


def parse_hex(text: str) -> bytes:
    """Read hex in either case, with or without `0x`, split by spaces, colons, commas or dashes."""
    with suppress(ValueError):
        return bytes.fromhex(text)
    groups = []
    for match in _GROUP.finditer(text):
        digits, start = match.group(), match.start()
        if digits[:2] in ("0x", "0X"):
            digits, start = digits[2:], start + 2
            if len(digits) == 1 and not _NOT_HEX.match(digits):
                digits = "0" + digits
        if invalid := _NOT_HEX.search(digits):
            raise CodecError(
                f"{invalid.group()!r} at character {start + invalid.start() + 1} is not a hex digit"
            )
        # Joining a group with an odd number of digits would shift every later byte by one nibble.
        if len(digits) % 2:
            raise CodecError(f"the hex at character {start + 1} has an odd number of digits ({len(digits)})")
        groups.append(digits)
    return bytes.fromhex("".join(groups))
