"""Cutting a byte stream into frames, without I/O."""

from abc import ABC, abstractmethod
from enum import Enum


class Verdict(Enum):
    NEED_MORE = "these bytes could still become a frame"
    NOISE = "no frame starts at the first byte"


class Framer(ABC):
    """Gives the same frames wherever the stream is cut, and keeps fewer than `max_length` bytes."""

    #: The protocol's longest frame.
    max_length: int

    def __init__(self) -> None:
        #: How many bytes belonged to no frame.
        self.discarded = 0
        self._buffer = b""

    @abstractmethod
    def measure(self, head: bytes) -> int | Verdict:
        """The length of the whole frame that `head` starts with.

        Once the answer is not NEED_MORE, more bytes must not change it.
        """

    @property
    def pending(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes) -> list[bytes]:
        """Take more of the stream, and return the frames that it completes."""
        self._buffer += data
        return self._take(skip_unfinished=False)

    def settle(self) -> list[bytes]:
        """Call when the line falls silent: noise that looks like a long frame's start may hide whole frames.

        What follows the last of them stays, since it may be a frame that arrives in pieces.
        """
        return self._take(skip_unfinished=True)

    def reset(self) -> None:
        self.discarded += len(self._buffer)
        self._buffer = b""

    def _take(self, skip_unfinished: bool) -> list[bytes]:
        frames = []
        buffer, at, kept_from = self._buffer, 0, None
        while at < len(buffer):
            head = buffer[at : at + self.max_length]
            verdict = self.measure(head)
            if isinstance(verdict, int):
                frames.append(head[:verdict])
                at, kept_from = at + verdict, None
                continue
            if verdict is Verdict.NEED_MORE and len(head) < self.max_length and kept_from is None:
                kept_from = at
                if not skip_unfinished:
                    break
            at += 1
        self._buffer = b"" if kept_from is None else buffer[kept_from:]
        self.discarded += len(buffer) - len(self._buffer) - sum(map(len, frames))
        return frames
