"""Match a reply with the request that it answers."""

import json

from codec.base import CodecError, Context, Json
from codec.modbus import tables
from codec.modbus.decoding import trim_bits
from codec.modbus.fields import bytes_for_bits
from codec.schema import count_bytes

HEADER_KEYS = ("transaction_id", "unit", "function")


def expects_reply(request: Json, serial: bool) -> bool:
    """Return whether a decoded request gets a reply. A serial broadcast and force_listen_only do not."""
    broadcast = serial and request["unit"] == tables.BROADCAST_UNIT
    return not broadcast and request.get("sub_function") != tables.LISTEN_ONLY


def echoed_keys(request: Json) -> tuple[str, ...]:
    """Return the fields that a normal reply repeats from this request, apart from the header."""
    function = request["function"]
    if function in tables.WRITE_ONE_FUNCTIONS.values():
        return ("address", "value")
    if function in tables.WRITE_MANY_FUNCTIONS.values():
        return ("address", "count")
    if request.get("sub_function") in tables.ECHOED_SUB_FUNCTIONS:
        return ("sub_function", "data", "value")
    return ("sub_function",)


def checked_keys(context: Context) -> tuple[str, ...]:
    """Return the header fields that must match between a reply and its request.

    The context can exclude the transaction ID and the unit, because some devices do not repeat them.
    """
    return tuple(key for key in HEADER_KEYS if key == "function" or context.get(f"check_{key}") is not False)


def pair(reply: Json, request: Json, warnings: list[str], checked: tuple[str, ...] = HEADER_KEYS) -> None:
    """Check that the reply answers the request, and add in place what only the request contains."""
    _require_same(checked, reply, request)
    if "exception_code" not in reply:
        _require_same(echoed_keys(request), reply, request)
    if "address" in request:
        reply["address"] = request["address"]
    if "registers" in reply and len(reply["registers"]) != request["count"]:
        raise CodecError(
            f"registers: the reply has {len(reply['registers'])}, "
            f"but the request asked for {request['count']}"
        )
    if "bits" in reply:
        found, expected = bytes_for_bits(len(reply["bits"])), bytes_for_bits(request["count"])
        if found != expected:
            raise CodecError(
                f"bits: the reply has {count_bytes(found)} of them, "
                f"but the request asked for {request['count']}, which take {count_bytes(expected)}"
            )
        trim_bits(reply, request["count"], warnings)


def _require_same(keys: tuple[str, ...], reply: Json, request: Json) -> None:
    faults = [
        f"{key}: the reply has {json.dumps(reply[key])}, but the request has {json.dumps(request[key])}"
        for key in keys
        if key in reply and key in request and reply[key] != request[key]
    ]
    if faults:
        raise CodecError(*faults)
