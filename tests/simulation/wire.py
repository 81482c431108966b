"""A frame's bytes, put together from the manuals' tables without the codecs."""

import base64
import struct

from tests.codec.examples import wdpro
from tests.simulation.scenario import IDS, moment

SCRIPT = (
    "function decodeUplink(input) { var b = input.bytes[0]; return {data: {level: b < 255 ? b : null}}; }"
)
SENSOR_CHANNELS = [{"channel": 0, "min": 0, "max": 100, "unit": "bar", "measurand": "pressure_absolute"}]
METER_MAP = "name,table,address,type,access\nflow,input,0,uint16,r\n"
METER_REQUEST = bytes.fromhex("0001 0000 0006 01 04 0000 0001")
_ALARMS = {"low_threshold": (0, 35), "high_threshold": (1, 65)}
_LAMP = {"off": 1, "on": 2, "flashing": 4}


def payload(frame, counter):
    match frame.device:
        case "script":
            return bytes([255 if frame.value is None else frame.value])
        case "meter":
            return bytes.fromhex("0001 0000 0005 01 04 02") + frame.value.to_bytes(2)
        case "tower":
            time, signals = (
                int(moment(frame.time).timestamp()),
                f"{_LAMP[frame.value]:02x}{wdpro.SIGNALS[2:]}",
            )
            return wdpro.frame("10", "2001", f"00 {counter:08x} {time:016x} {wdpro.PRO} {signals}")
    return _sensor_payload(frame)


def uplink(frame, counter):
    """Return ChirpStack's event for a radio device's frame."""
    return {
        "deduplicationId": f"00000000-0000-4000-8000-{IDS[frame.device][-4:]}{counter:08x}",
        "time": moment(frame.time).isoformat(),
        "deviceInfo": {"devEui": IDS[frame.device]},
        "devAddr": IDS[frame.device][-8:],
        "fCnt": counter,
        "fPort": 1,
        "data": base64.b64encode(payload(frame, counter)).decode(),
    }


def _sensor_payload(frame):
    """Sections 3.2 to 3.4 of the GD-20-W's manual. The config ID is 1, and 2,500 is the range's start."""
    if frame.has_reading:
        return struct.pack(">BBBH", 1 if frame.kind == "data" else 2, 1, 0, 2500 + 100 * frame.value)
    if frame.kind == "technical":
        return struct.pack(">BBBH", 4, 1, 0, frame.value)
    number, level = _ALARMS[frame.value]
    return struct.pack(">BBBBH", 3, 1, 0, number | (frame.kind == "disappeared") << 7, 2500 + 100 * level)
