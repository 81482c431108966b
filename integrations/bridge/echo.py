"""Removes our own frames from the input, for RS-485 adapters that echo what is sent."""

from collections import deque

_MAX_AWAITED = 8


class EchoFilter:
    """Tracks the frames that were sent, and removes their echoes from the received bytes."""

    def __init__(self) -> None:
        self._awaited: deque[bytes] = deque(maxlen=_MAX_AWAITED)
        self._held = b""

    def expect(self, frame: bytes) -> None:
        """Register a frame that is being sent."""
        self._awaited.append(frame)

    def awaits(self, frame: bytes) -> bool:
        """Return whether the frame's echo has not arrived yet."""
        return frame in self._awaited

    def feed(self, data: bytes, request: bytes | None = None) -> tuple[bytes, bytes]:
        """Remove the echoes from `data`, and return the bytes that came before and after them.

        Everything that follows the echo of `request` counts as after, even if a keep-alive's echo comes
        later. Bytes that could be the start of an echo are held back until the next call.
        """
        after, request_echoed = b"", False
        before, rest, self._held = b"", self._held + data, b""
        # Stop waiting for a lost or damaged echo once the echo of a later frame has arrived.
        for frame in list(self._awaited):
            head, found, tail = rest.partition(frame)
            if found:
                if request_echoed:
                    after += head
                else:
                    before += head
                rest, request_echoed = tail, request_echoed or frame == request
                while self._awaited.popleft() != frame:
                    pass
        partial_sizes = (
            size for frame in self._awaited for size in range(len(frame)) if rest.endswith(frame[:size])
        )
        cut = len(rest) - max(partial_sizes, default=0)
        self._held = rest[cut:]
        return before, after + rest[:cut]
