"""The interface that every codec implements, with its argument, result and error types."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from construct import Construct

Json = dict[str, Any]
Context = Mapping[str, Any]
Direction = Literal["uplink", "downlink"]
OPPOSITE: dict[Direction, Direction] = {"uplink": "downlink", "downlink": "uplink"}


class CodecError(ValueError):
    """The input does not fit its protocol. `errors` holds one sentence for each fault."""

    def __init__(self, *errors: str) -> None:
        super().__init__("; ".join(errors))
        self.errors = list(errors)

    def prefixed(self, place: str) -> "CodecError":
        """Return a new error in which each message starts with `place`, such as a file name or a key."""
        return CodecError(*(f"{place}: {fault}" for fault in self.errors))


@dataclass(frozen=True, slots=True)
class Decoded:
    """A decoded frame as plain JSON, with warnings about anything unusual or unknown."""

    data: Json
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Encoded:
    """A built frame, with warnings about anything that was rounded or could not be checked."""

    payload: bytes
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Layout:
    """The schema that reads a whole frame, and the parameters that it is parsed with."""

    schema: Construct
    params: Json = field(default_factory=dict)


class Codec(ABC):
    """One protocol in both directions. Bad input raises CodecError and nothing else."""

    name: str
    title: str
    #: The LoRaWAN port that the device uses; None for wired protocols.
    f_port: int | None = None

    @abstractmethod
    def decode(self, payload: bytes, direction: Direction, context: Context) -> Decoded:
        """Read one whole frame into plain JSON."""

    @abstractmethod
    def encode(self, data: Json, direction: Direction, context: Context) -> Encoded:
        """Build one frame. Encoding the result of `decode` gives the original bytes."""

    @abstractmethod
    def commands(self) -> dict[str, Json]:
        """Return a self-contained JSON Schema for each command that the device accepts, by name."""

    @abstractmethod
    def layout(self, payload: bytes, direction: Direction, context: Context) -> Layout:
        """Return the schema that `decode` parses this frame with. The frame may be broken.

        `explain` derives its fields from this schema.
        """

    def meaning(self, name: str, data: Json) -> str | None:
        """Describe the named field of the decoded `data`, or return None if its value is clear by itself."""
        return None

    def quantities(self, data: Json) -> dict[str, Json]:
        """Return the measured values in a decoded uplink, each as `value` (a JSON scalar) and `unit`.

        A name must mean the same quantity in all of a device's messages.
        """
        return {}

    def steps(self, context: Context) -> Mapping[str, float]:
        """Return the size of one raw count, for those `quantities` that are scaled from a whole number."""
        return {}

    def identifies(self, payload: bytes) -> bool:
        """Return whether this uplink proves that its sender uses this protocol."""
        return False
