"""The order in which devices with stale events are decoded: their codecs take turns."""

import time
from collections import deque
from collections.abc import Iterator

#: A turn is measured in time, so a quick codec gets through many devices for each one of a slow script.
_TURN_S = 0.25


class Turns:
    """A queue of devices for each codec."""

    def __init__(self) -> None:
        self._queues: dict[str | None, deque[str]] = {}
        self._queued: set[str] = set()

    def __contains__(self, device_id: str) -> bool:
        return device_id in self._queued

    def codecs(self) -> list[str | None]:
        """Return the codecs that have a device waiting."""
        return [codec for codec, queue in self._queues.items() if queue]

    def add(self, codec: str | None, device_id: str) -> None:
        self._queues.setdefault(codec, deque()).append(device_id)
        self._queued.add(device_id)

    def take_turn(self, codec: str | None) -> Iterator[str]:
        """Take the codec's devices from its queue one by one, until its time is used up."""
        queue, ends_at = self._queues[codec], time.monotonic() + _TURN_S
        while queue:
            self._queued.remove(device_id := queue.popleft())
            yield device_id
            if time.monotonic() >= ends_at:
                return
