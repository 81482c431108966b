"""Taking our own frames out of what an RS-485 adapter hands back."""

from collections import deque

_MAX_AWAITED = 8


class EchoFilter:
    def __init__(self) -> None:
        self._awaited: deque[bytes] = deque(maxlen=_MAX_AWAITED)
        self._held = b""

    def expect(self, frame: bytes) -> None:
        self._awaited.append(frame)

    def awaits(self, frame: bytes) -> bool:
        return frame in self._awaited

    def feed(self, data: bytes, asked: bytes | None = None) -> tuple[bytes, bytes]:
        """The rest of `data`: what came before an awaited echo, and what came after.

        What follows the echo of `asked` counts as after, even if a keep-alive's echo follows in turn.
        """
        after, has_passed = b"", False
        before, rest, self._held = b"", self._held + data, b""
        # An echo that is lost or damaged is given up once a later one comes.
        for frame in list(self._awaited):
            head, found, tail = rest.partition(frame)
            if found:
                if has_passed:
                    after += head
                else:
                    before += head
                rest, has_passed = tail, has_passed or frame == asked
                while self._awaited.popleft() != frame:
                    pass
        begun = (size for frame in self._awaited for size in range(len(frame)) if rest.endswith(frame[:size]))
        cut = len(rest) - max(begun, default=0)
        self._held = rest[cut:]
        return before, after + rest[:cut]
