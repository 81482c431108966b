"""Split a byte stream into frames, without doing any I/O."""

from abc import ABC, abstractmethod
from enum import Enum


class Verdict(Enum):
    """The result of `Framer.measure` when the buffer does not start with a whole frame."""

    NEED_MORE = "these bytes could still become a frame"
    NOISE = "no frame starts at the first byte"


class Framer(ABC):
    """The base class that splits a byte stream into frames and skips noise.

    The frames do not depend on how the stream is divided into reads. Fewer than `max_length` bytes are
    buffered.
    """

    #: The length of the protocol's longest frame.
    max_length: int

    def __init__(self) -> None:
        #: How many bytes belonged to no frame.
        self.discarded = 0
        self._buffer = b""

    @abstractmethod
    def measure(self, head: bytes) -> int | Verdict:
        """Return the length of the whole frame at the start of `head`, or why there is none.

        Once the result is not NEED_MORE, further bytes must not change it.
        """

    @property
    def pending(self) -> int:
        """The number of buffered bytes that are not yet part of a frame."""
        return len(self._buffer)

    def feed(self, data: bytes) -> list[bytes]:
        """Add received bytes, and return the frames that they complete."""
        self._buffer += data
        return self._extract_frames(skip_unfinished=False)

    def settle(self) -> list[bytes]:
        """Return the frames hidden behind an unfinished one. Call this when the line becomes silent.

        Noise can look like the start of a long frame, and so hold back whole frames that follow it. The bytes
        after the last whole frame stay buffered, because they may be a frame that arrives in pieces.
        """
        return self._extract_frames(skip_unfinished=True)

    def reset(self) -> None:
        """Discard the buffered bytes. Call this on a new connection."""
        self.discarded += len(self._buffer)
        self._buffer = b""

    def _extract_frames(self, skip_unfinished: bool) -> list[bytes]:
        frames = []
        buffer, offset, kept_from = self._buffer, 0, None
        while offset < len(buffer):
            head = buffer[offset : offset + self.max_length]
            verdict = self.measure(head)
            if isinstance(verdict, int):
                frames.append(head[:verdict])
                offset, kept_from = offset + verdict, None
                continue
            if verdict is Verdict.NEED_MORE and len(head) < self.max_length and kept_from is None:
                kept_from = offset
                if not skip_unfinished:
                    break
            offset += 1
        self._buffer = b"" if kept_from is None else buffer[kept_from:]
        self.discarded += len(buffer) - len(self._buffer) - sum(map(len, frames))
        return frames
