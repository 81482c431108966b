"""What a simulated wired device is, and how its module describes it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from codec.base import Json
from codec.framing import Framer


@dataclass(frozen=True, slots=True)
class Delayed:
    """An answer that the device takes its time over."""

    frame: bytes
    delay_s: float


class SimulatedDevice(ABC):
    """A device's behaviour, without I/O. `now` is UNIX time in seconds.

    A bench calls these methods one at a time, holding its `lock`.
    """

    @abstractmethod
    def framer(self) -> Framer:
        """A new framer for what the device receives."""

    @abstractmethod
    def answer(self, frame: bytes, now: float) -> Sequence[bytes | Delayed]:
        """The answers to a frame on the line; none if it is for another device. CodecError means none too."""

    def connected(self, now: float) -> Sequence[bytes | Delayed]:
        """What the device sends to a peer that has just connected."""
        return ()

    def disconnected(self, now: float) -> None:  # noqa: B027
        """The last peer has gone."""

    def tick(self, now: float) -> Sequence[bytes | Delayed]:
        """What the device sends unasked. Called every few milliseconds, whether or not a peer listens."""
        return ()


@dataclass(frozen=True, slots=True)
class Option:
    """A keyword of a simulator, offered on the command line. Its default gives its type."""

    name: str
    default: bool | int | float | str
    help: str
    choices: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Simulator:
    """An entry in a module's `SIMULATORS`, a dict by the name that the command line takes.

    `build(lively=..., **options)` gives the devices on the line, and `tables(**options)` the
    `[[links.devices]]` tables that reach them. Both get every option.
    """

    help: str
    build: Callable[..., Sequence[SimulatedDevice]]
    tables: Callable[..., list[Json]]
    options: tuple[Option, ...] = ()
    #: Keys that the `[[links]]` table needs on a serial line, such as `baud`.
    serial: Json | None = None
    #: The text of each file that the tables name, by that name.
    files: dict[str, str] | None = None

    def __call__(self, lively: bool = False, **options: Any) -> list[SimulatedDevice]:
        return list(self.build(lively=lively, **self._with_defaults(options)))

    def link_devices(self, **options: Any) -> list[Json]:
        return self.tables(**self._with_defaults(options))

    def _with_defaults(self, options: Json) -> Json:
        return {option.name: option.default for option in self.options} | options
