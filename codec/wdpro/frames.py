"""The schema of a whole frame (section 5.2.1)."""

from typing import Any

import construct as c

from codec.constructs import Inline, Part, Record
from codec.wdpro import bodies
from codec.wdpro.fields import Choice, Hex, constant
from codec.wdpro.messages import ERRORS, MESSAGES

TYPES = {
    "uplink": Choice({0x10: "notification", 0x30: "response"}, closed=True),
    "downlink": Choice({0x20: "request"}, closed=True),
}
COMMAND_CODES = {
    kind: Choice({message.code: name for name, message in messages.items()}, size=2)
    for kind, messages in MESSAGES.items()
}
PREAMBLE = Record(
    "product" / constant(c.Int16ub, 0x5842, "XB"),
    "receiver_id" / constant(c.Int8ub, 0x01, "WD PRO"),
    "extension" / constant(c.Int8ub, 0x00, 0),
)
SIZE = c.Int16ub


def _status(names: dict[int, str]) -> Record:
    return Record("status" / Choice(names))


# Which status means success depends on the command.
_STATUSES = {
    name: _status({message.success: "ok", **ERRORS}) for name, message in MESSAGES["response"].items()
}
_ANY_STATUS = _status(ERRORS)
_OUTCOME = c.IfThenElse(
    c.this.type == "response", c.Switch(c.this.command, _STATUSES, default=_ANY_STATUS), bodies.EMPTY
)

# The bodies by type, command and status. Any other combination uses bodies.UNPARSED.
_BODIES: dict[tuple[str, str | int, str | None], Record] = {
    (kind, name, "ok" if kind == "response" else None): message.body
    for kind, messages in MESSAGES.items()
    for name, message in messages.items()
}


def records_after_command(kind: str, command: str | int, succeeded: bool) -> tuple[Record, Record]:
    """Return the schemas of the status and the body for this type of frame and command."""
    if kind != "response":
        return bodies.EMPTY, _BODIES.get((kind, command, None), bodies.UNPARSED)
    body = _BODIES.get((kind, command, "ok" if succeeded else None), bodies.UNPARSED)
    return _STATUSES.get(str(command), _ANY_STATUS), body


def _body_key(this: Any) -> tuple[Any, ...]:
    return this.type, this.command, this.outcome.get("status")


def _frame(types: Choice) -> Record:
    packet = Record(
        "type" / types,
        "ieee_address" / c.Default(Hex(8), bodies.ZERO_ADDRESS),
        "command" / c.Switch(c.this.type, COMMAND_CODES),
        "outcome" / Inline(_OUTCOME),
        "body" / Inline(c.Switch(_body_key, _BODIES, default=bodies.UNPARSED)),
    )
    return Record(
        "preamble" / Inline(PREAMBLE),
        "size" / c.Rebuild(SIZE, lambda this: len(packet.build(this.packet))),
        "packet" / Inline(Part(packet, c.this.size)),
    )


FRAMES = {direction: _frame(types) for direction, types in TYPES.items()}
