"""Replies that fit their request in all but the header."""

import codec
from codec.base import CodecError, Json
from codec.modbus import Modbus

_RIVALS = {
    "transaction_id": "a late reply needs a longer timeout_s, and a device that always does so",
    "unit": "correct the unit, or else a device that always does so",
}


def habit_shown(protocol: Modbus, request: bytes, frame: bytes, context: Json) -> str | None:
    """The cause, with the setting that cures it."""
    lenient = {"request": request.hex()} | {f"check_{key}": False for key in _RIVALS}
    try:
        theirs, ours = codec.decode(protocol.name, frame, context=lenient).data, protocol.envelope(request)
    except CodecError:
        return None
    wrong = [
        key
        for key in _RIVALS
        if theirs.get(key) != ours.get(key) and context.get(f"check_{key}") is not False
    ]
    # Our own number changes with each request, and the reason must not.
    said = {
        "transaction_id": "another transaction ID than the request",
        "unit": f"unit {theirs['unit']}, not {ours['unit']}",
    }
    return (
        "; ".join(f"the reply has {said[key]}: {_RIVALS[key]} needs check_{key} = false" for key in wrong)
        or None
    )
