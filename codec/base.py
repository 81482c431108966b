"""What every codec is, takes and returns."""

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
        """The same faults, each starting with where it was found."""
        return CodecError(*(f"{place}: {fault}" for fault in self.errors))


@dataclass(frozen=True, slots=True)
class Decoded:
    data: Json
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Encoded:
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
        """Build one frame. What `decode` returned gives the same bytes."""

    @abstractmethod
    def commands(self) -> dict[str, Json]:
        """A self-contained JSON Schema for each command that the device takes, by name."""

    @abstractmethod
    def layout(self, payload: bytes, direction: Direction, context: Context) -> Layout:
        """What `decode` parses this frame with; explanations derive from it. The frame may be broken."""

    def meaning(self, name: str, data: Json) -> str | None:
        """What the named field stands for in the decoded `data`, where its plain value does not say."""
        return None

    def quantities(self, data: Json) -> dict[str, Json]:
        """The measured values in a decoded uplink, each as `value` (a JSON scalar) and `unit`, by name.

        A name stands for the same thing in all of a device's messages.
        """
        return {}

    def identifies(self, payload: bytes) -> bool:
        """Whether this uplink proves that its sender speaks this protocol."""
        return False
