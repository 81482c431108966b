"""Compute the time on air of a LoRaWAN frame."""

import math

from codec.base import CodecError, Direction
from codec.lorawan.frames import MAX_FRAME_BYTES
from codec.validation import one_of

_OVERHEAD_BYTES = 13  # a data frame with a port and no FOpts
_PREAMBLE_SYMBOLS = 8 + 4.25
_SYMBOLS_PER_BLOCK = 5  # coding rate 4/5
_BANDWIDTHS_HZ = (125_000, 250_000, 500_000)
_CRC_BITS = {"uplink": 16, "downlink": 0}


def airtime_ms(
    payload_size: int, spreading_factor: int, bandwidth_hz: int = 125_000, *, direction: Direction
) -> float:
    """Return the time on air, in milliseconds, for an application payload of this many bytes.

    If the frame has FOpts, add their length to `payload_size`.
    """
    if payload_size not in range(MAX_FRAME_BYTES - _OVERHEAD_BYTES + 1):
        raise CodecError(f"payload_size: must be 0 to {MAX_FRAME_BYTES - _OVERHEAD_BYTES} bytes")
    if spreading_factor not in range(7, 13):
        raise CodecError("spreading_factor: must be 7 to 12")
    if bandwidth_hz not in _BANDWIDTHS_HZ:
        raise CodecError(f"bandwidth_hz: {one_of(_BANDWIDTHS_HZ)}")
    if direction not in _CRC_BITS:
        raise CodecError(f"direction: {one_of(_CRC_BITS)}")
    low_data_rate = spreading_factor >= 11 and bandwidth_hz == 125_000
    bits = 8 * (payload_size + _OVERHEAD_BYTES) - 4 * spreading_factor + 28 + _CRC_BITS[direction]
    blocks = math.ceil(bits / (4 * (spreading_factor - 2 * low_data_rate)))
    symbols = _PREAMBLE_SYMBOLS + 8 + blocks * _SYMBOLS_PER_BLOCK
    return symbols * (1 << int(spreading_factor)) * 1000 / bandwidth_hz
