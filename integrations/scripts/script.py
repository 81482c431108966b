"""A vendor's script as a codec. Its calls raise only Busy, MissingExtra or CodecError."""

import re
from dataclasses import dataclass, field
from typing import Any

from codec.base import CodecError, Direction, Json
from integrations.scripts.declarations import repeated_function_warnings
from integrations.scripts.missing_bytes import missing_bytes_warning
from integrations.scripts.program import Program, program_of
from integrations.scripts.results import Packet, Result, decoded, encoded
from integrations.scripts.sandbox import SANDBOX, Reply

_FUNCTION_NAMES = {
    "decodeUplink": "decodeUplink, Decoder or Decode",
    "encodeDownlink": "encodeDownlink, Encoder or Encode",
    "decodeDownlink": "decodeDownlink",
}


@dataclass(frozen=True)
class Call:
    """The input that a script gets in addition to the frame or the command."""

    #: The script's `recvTime`. Its clock also shows this time throughout the call.
    now_ms: int
    f_port: int | None = None
    variables: Json = field(default_factory=dict)
    context: list[Any] = field(default_factory=list)
    #: How long to wait for the script and a worker to become free.
    wait_s: float = 10
    #: More keys for the input, which only catalogues' examples have.
    more: Json = field(default_factory=dict)


@dataclass(frozen=True)
class Script:
    """The source of a codec, with methods to run it."""

    source: str
    #: The sources of the functions that are in separate files, by function name. Each file runs on its own.
    others: dict[str, str] = field(default_factory=dict)

    @property
    def uses_context(self) -> bool:
        return program_of(self.source).uses_context

    @property
    def is_backed_off(self) -> bool:
        return SANDBOX.pace_of(program_of(self.source)).is_backed_off

    @property
    def may_encode(self) -> bool:
        """Whether the source mentions an encoder function. The script is not run."""
        source = self.others.get("encodeDownlink", self.source)
        return re.search(r"\b(encodeDownlink|Encoder?)\b", source) is not None

    @property
    def encoder(self) -> str | None:
        """The source of the encoder, if it is a file of its own."""
        return self.others.get("encodeDownlink")

    def with_encoder(self, encoder: str | None) -> "Script":
        """Return the script with this file as its encoder, or with no such file. Raise CodecError.

        If the file can also decode downlinks, it is used for that too.
        """
        if encoder == self.encoder:
            return self
        others = {role: source for role, source in self.others.items() if source != self.encoder}
        if encoder is not None:
            try:
                roles = _roles_in(encoder)
                if "encodeDownlink" not in roles:
                    raise CodecError(f"the script has no function {_FUNCTION_NAMES['encodeDownlink']}")
            except CodecError as error:
                raise error.prefixed("encoder") from None
            others |= {role: encoder for role in ("encodeDownlink", "decodeDownlink") if role in roles}
        return Script(self.source, others)

    def check(self) -> list[str]:
        """Load the script, and return the functions that it offers. Raise CodecError if it has none."""
        roles = _roles_in(self.source)
        if not _FUNCTION_NAMES.keys() & roles:
            raise CodecError(f"the script has none of the functions {', '.join(_FUNCTION_NAMES.values())}")
        return list(dict.fromkeys([*roles, *self.others]))

    def source_warnings(self) -> list[str]:
        """Return the warnings about the text of the script and its encoder."""
        return [
            *repeated_function_warnings(self.source, "script"),
            *repeated_function_warnings(self.encoder or "", "encoder"),
        ]

    def decode(self, payload: bytes, call: Call, direction: Direction = "uplink") -> Result:
        role, given = "decodeUplink" if direction == "uplink" else "decodeDownlink", {"bytes": list(payload)}
        reply = self._call(role, given, call)
        result = decoded(reply)
        if reply.normalizing_fault:
            message, _, stack = reply.normalizing_fault.partition("\n")
            result.service_warnings.append(
                f"normalizeUplink failed{self._program(role).at_line(stack)}: {message}"
            )
        if warning := missing_bytes_warning(
            result.data,
            reply,
            len(payload),
            lambda filler: decoded(self._call(role, given, call, filler)).data,
        ):
            result.service_warnings.append(warning)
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
            raise CodecError(f"the script has no function {_FUNCTION_NAMES[role]}")
        return reply


def _roles_in(source: str) -> list[str]:
    return SANDBOX.call(program_of(source), {"input": {}, "now_ms": 0, "context": []}, 10).roles
