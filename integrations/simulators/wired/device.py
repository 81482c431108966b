"""The interface of a simulated wired device, and the description of a simulator for the command line."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from codec.base import Json
from codec.framing import Framer


@dataclass(frozen=True, slots=True)
class Delayed:
    """A frame that the device sends after a delay."""

    frame: bytes
    delay_s: float


class SimulatedDevice(ABC):
    """A device's behaviour, without I/O. `now` is UNIX time in seconds.

    A bench calls these methods one at a time, while it holds its `lock`.
    """

    @abstractmethod
    def framer(self) -> Framer:
        """Return a new framer for the frames that the device receives."""

    @abstractmethod
    def answer(self, frame: bytes, now: float) -> Sequence[bytes | Delayed]:
        """Return the replies to a frame, or none if it is for another device.

        Raising CodecError also means that the device does not reply.
        """

    def connected(self, now: float) -> Sequence[bytes | Delayed]:
        """Return the frames to send to a peer that has just connected."""
        return ()

    def disconnected(self, now: float) -> None:  # noqa: B027
        """Handle the disconnection of the last peer."""

    def tick(self, now: float) -> Sequence[bytes | Delayed]:
        """Return unsolicited frames. Called every few milliseconds, even if no peer is connected."""
        return ()


@dataclass(frozen=True, slots=True)
class Option:
    """A simulator's keyword argument, offered as a command-line option. Its type is that of `default`."""

    name: str
    default: bool | int | float | str
    help: str
    choices: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Simulator:
    """An entry in a module's `SIMULATORS` dict, whose keys are the names used on the command line.

    `build(lively=..., **options)` returns the devices on the line. With `lively`, their values change over
    time. `tables(**options)` returns the `[[links.devices]]` tables for them. Both receive every option.
    """

    help: str
    build: Callable[..., Sequence[SimulatedDevice]]
    tables: Callable[..., list[Json]]
    options: tuple[Option, ...] = ()
    #: Keys that the `[[links]]` table needs on a serial line, such as `baud`.
    serial: Json | None = None
    #: The contents of each file that the tables refer to, by file name.
    files: dict[str, str] | None = None

    def __call__(self, lively: bool = False, **options: Any) -> list[SimulatedDevice]:
        return list(self.build(lively=lively, **self._with_defaults(options)))

    def link_devices(self, **options: Any) -> list[Json]:
        """Return the `[[links.devices]]` tables for these options."""
        return self.tables(**self._with_defaults(options))

    def _with_defaults(self, options: Json) -> Json:
        return {option.name: option.default for option in self.options} | options
