from tests.codec.gd20w_frames import CONTEXT, DOWNLINKS, UPLINKS

_ALL_ALARMS = "000064fc1388271000640064138800782af8003c"

EXAMPLES = [
    ("gd20w", direction, bytes.fromhex(frame), CONTEXT)
    for direction, frames in (
        ("uplink", [*UPLINKS.values(), "0204001254", "060720", "06016040" + _ALL_ALARMS]),
        ("downlink", [*DOWNLINKS.values(), "0220" + _ALL_ALARMS + "0500"]),
    )
    for frame in frames
]
