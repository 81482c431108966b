"""Explains a reply that matches its request except for the unit or the transaction ID."""

import codec
from codec.base import CodecError, Json
from codec.modbus import Modbus

_ADVICE = {
    "transaction_id": "a late reply needs a longer timeout_s, and a device that always does so",
    "unit": "correct the unit; a device that always does so",
}


def header_mismatch_hint(protocol: Modbus, request: bytes, frame: bytes, context: Json) -> str | None:
    """Return which header field is wrong and which setting accepts it, or None for any other mismatch."""
    lenient = {"request": request.hex()} | {f"check_{key}": False for key in _ADVICE}
    try:
        received, sent = codec.decode(protocol.name, frame, context=lenient).data, protocol.envelope(request)
    except CodecError:
        return None
    wrong = [
        key
        for key in _ADVICE
        if received.get(key) != sent.get(key) and context.get(f"check_{key}") is not False
    ]
    # Leave out the transaction ID, so that the message is the same for every request.
    differences = {
        "transaction_id": "another transaction ID than the request",
        "unit": f"unit {received['unit']}, not {sent['unit']}",
    }
    return (
        "; ".join(
            f"the reply has {differences[key]}: {_ADVICE[key]} needs check_{key} = false" for key in wrong
        )
        or None
    )
