"""Decode the bytes of the communication event log."""

from codec.base import Json

_RECEIVED, _SENT = 0x80, 0x40
_RECEIVED_FLAGS = {1: "communication_error", 4: "character_overrun", 5: "listen_only", 6: "broadcast"}
_SENT_FLAGS = {
    0: "read_exception",
    1: "abort_exception",
    2: "busy_exception",
    3: "nak_exception",
    4: "write_timeout",
    5: "listen_only",
}
_PLAIN_KINDS = {0x00: "restart", 0x04: "entered_listen_only"}


def describe_event(code: int) -> Json:
    """Return an event's code, kind and flags. `kind` is null if the specification does not define it."""
    if not code & (_RECEIVED | _SENT):
        return {"code": code, "kind": _PLAIN_KINDS.get(code), "flags": []}
    kind, flags = ("received", _RECEIVED_FLAGS) if code & _RECEIVED else ("sent", _SENT_FLAGS)
    return {"code": code, "kind": kind, "flags": [name for bit, name in flags.items() if code >> bit & 1]}
