"""A codec that is a vendor's script. Every call raises Busy, MissingExtra or CodecError, and nothing else."""

import re
from dataclasses import dataclass, field
from typing import Any

from codec.base import CodecError, Direction, Json
from integrations.scripts.missing_bytes import missing_bytes_warning
from integrations.scripts.program import Program, program_of
from integrations.scripts.results import Packet, Result, decoded, encoded
from integrations.scripts.sandbox import SANDBOX, Reply

_SPELLINGS = {
    "decodeUplink": "decodeUplink, Decoder or Decode",
    "encodeDownlink": "encodeDownlink, Encoder or Encode",
    "decodeDownlink": "decodeDownlink",
}


@dataclass(frozen=True)
class Call:
    """What a script gets beside the frame or the command."""

    #: Its `recvTime`, and all that its clock ever shows.
    now_ms: int
    f_port: int | None = None
    variables: Json = field(default_factory=dict)
    context: list[Any] = field(default_factory=list)
    #: How long to wait for the script's turn.
    wait_s: float = 10
    #: More keys for the input, which only catalogues' examples have.
    more: Json = field(default_factory=dict)


@dataclass(frozen=True)
class Script:
    source: str
    #: By function, for a catalogue that keeps it in another file.
    others: dict[str, str] = field(default_factory=dict)

    @property
    def uses_context(self) -> bool:
        return program_of(self.source).uses_context

    @property
    def is_backed_off(self) -> bool:
        return SANDBOX.pace_of(program_of(self.source)).is_backed_off

    @property
    def may_encode(self) -> bool:
        """By its text alone."""
        source = self.others.get("encodeDownlink", self.source)
        return re.search(r"\b(encodeDownlink|Encoder?)\b", source) is not None

    def check(self) -> list[str]:
        """Load it, and return the functions that it offers."""
        roles = SANDBOX.call(program_of(self.source), {"input": {}, "now_ms": 0, "context": []}, 10).roles
        if not _SPELLINGS.keys() & roles:
            raise CodecError(f"the script has none of the functions {', '.join(_SPELLINGS.values())}")
        return roles

    def decode(self, payload: bytes, call: Call, direction: Direction = "uplink") -> Result:
        role, given = "decodeUplink" if direction == "uplink" else "decodeDownlink", {"bytes": list(payload)}
        reply = self._call(role, given, call)
        result = decoded(reply)
        if reply.normalizing_fault:
            message, _, stack = reply.normalizing_fault.partition("\n")
            result.doubts.append(f"normalizeUplink failed{self._program(role).at_line(stack)}: {message}")
        if warning := missing_bytes_warning(
            result.data,
            reply,
            len(payload),
            lambda filler: decoded(self._call(role, given, call, filler)).data,
        ):
            result.doubts.append(warning)
        return result

    def encode(self, data: Any, call: Call) -> Packet:
        return encoded(self._call("encodeDownlink", {"data": data}, call), call.f_port)

    def _program(self, role: str) -> Program:
        return program_of(self.others.get(role, self.source))

    def _call(self, role: str, given: Json, call: Call, filler: int | None = None) -> Reply:
        port = {} if call.f_port is None else {"fPort": call.f_port}
        request = {
            "role": role,
            "input": call.more | given | port | {"variables": call.variables},
            "now_ms": call.now_ms,
            "context": call.context,
            "filler": filler,
        }
        reply = SANDBOX.call(self._program(role), request, call.wait_s, is_probe=filler is not None)
        if role not in reply.roles:
            raise CodecError(f"the script has no function {_SPELLINGS[role]}")
        return reply
