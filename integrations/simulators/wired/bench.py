"""Simulated devices on one line, served on loopback TCP or a pseudo-terminal."""

import logging
import random
import select
import socket
import threading
import time
from bisect import insort
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from codec.base import CodecError, Direction
from codec.framing import Framer
from integrations.simulators.wired import endpoints
from integrations.simulators.wired.device import Delayed, SimulatedDevice
from integrations.simulators.wired.faults import JOIN_WAIT_S, PIECE_GAP_S, Faults

log = logging.getLogger(__name__)

TICK_S = 0.01
#: After this much silence, the framers search the buffered noise for complete frames.
SETTLE_S = 0.05
MAX_RECORDED_FRAMES = 10_000


@dataclass(frozen=True, slots=True)
class Recorded:
    """A frame that the bench received or sent."""

    frame: bytes
    #: A value of `time.monotonic`.
    at: float


@dataclass(eq=False, slots=True)
class _Peer:
    """One connected client, with its framers and its output queue."""

    wire: endpoints.Wire
    #: One framer for each kind of device on the line, with the devices that receive its frames.
    framers: list[tuple[Framer, list[SimulatedDevice]]]
    unsettled_since: float | None = None
    #: Frames with the time that each is due, earliest first.
    frames: list[tuple[float, bytes]] = field(default_factory=list)
    pieces: deque[bytes] = field(default_factory=deque)
    next_piece_at: float = 0


class Bench:
    """Serves simulated devices at `url`.

    It listens on the TCP `port` (0 chooses a free one), or on a pty if `pty` is True or a path. Use it as a
    context manager.

    Any thread may change `faults` and call the methods. Hold `lock` to change several values of a device at
    once. `watch` is called with each frame, from the bench's thread.
    """

    def __init__(
        self,
        devices: Iterable[SimulatedDevice],
        *,
        port: int = 0,
        pty: bool | Path = False,
        faults: Faults | None = None,
        watch: Callable[[Direction, bytes], None] | None = None,
    ) -> None:
        self.devices = list(devices)
        self.faults = faults or Faults()
        self.port = port
        self.path = endpoints.temporary_path() if pty is True else pty or None
        self.lock = threading.RLock()
        #: How many times a peer has connected, or the pty has been created.
        self.connections = 0
        self._watch = watch
        self._records: dict[Direction, deque[Recorded]] = {
            "downlink": deque(maxlen=MAX_RECORDED_FRAMES),
            "uplink": deque(maxlen=MAX_RECORDED_FRAMES),
        }
        self._listener: socket.socket | None = None
        self._peers: list[_Peer] = []
        self._random = random.Random(0)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="bench", daemon=True)

    def __enter__(self) -> Self:
        self.up()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        self.down()

    @property
    def url(self) -> str:
        """The `url` for a link to this bench. It does not change when the bench goes down and up."""
        return str(self.path) if self.path else f"tcp://{endpoints.LOOPBACK}:{self.port}"

    @property
    def received(self) -> list[Recorded]:
        """The most recent complete frames that were received, oldest first."""
        with self.lock:
            return list(self._records["downlink"])

    @property
    def sent(self) -> list[Recorded]:
        """The latest frames that the devices sent, each with the time at which it began to go out."""
        with self.lock:
            return list(self._records["uplink"])

    def up(self) -> None:
        """Start listening, or create the pty. After `down`, the same port or path is used again."""
        with self.lock:
            if self.path and not self._peers:
                self._add_peer(endpoints.Pty(self.path))
            elif not self.path and not self._listener:
                self._listener = endpoints.listen(self.port)
                self.port = self._listener.getsockname()[1]

    def down(self) -> None:
        """Disconnect every peer and refuse new ones, or remove the pty. The devices keep running."""
        with self.lock:
            if self._listener:
                # `close` alone would leave the socket listening while another thread waits on it.
                with suppress(OSError):
                    self._listener.shutdown(socket.SHUT_RDWR)
                self._listener.close()
                self._listener = None
            self._drop_all()

    def reset(self) -> None:
        """Reset every connection, or replace the pty."""
        with self.lock:
            self._drop_all()
            self.up()

    def send(self, *frames: bytes) -> None:
        """Put any bytes on the line, as if a device had sent them."""
        with self.lock:
            for peer in self._peers:
                self._queue(peer, frames)

    def _run(self) -> None:
        while not self._stopping.is_set():
            with self.lock:
                sources = [peer.wire for peer in self._peers] + ([self._listener] if self._listener else [])
            if sources:
                # Another thread may close one of the sources during the wait.
                with suppress(OSError, ValueError):
                    select.select(sources, [], [], TICK_S)
            else:
                self._stopping.wait(TICK_S)
            with self.lock:
                self._step()

    def _step(self) -> None:
        if self._listener:
            with suppress(OSError):
                self._add_peer(endpoints.accept(self._listener))
        for device in self._alive(self.devices):
            frames = device.tick(time.time())
            for peer in self._peers:
                self._queue(peer, frames)
        for peer in list(self._peers):
            try:
                self._read(peer)
                self._write(peer)
            except OSError:
                self._drop(peer)

    def _alive(self, devices: list[SimulatedDevice]) -> list[SimulatedDevice]:
        return [device for device in devices if not any(device is dead for dead in self.faults.dead)]

    def _add_peer(self, wire: endpoints.Wire) -> None:
        kinds: dict[type[Framer], tuple[Framer, list[SimulatedDevice]]] = {}
        for device in self.devices:
            framer = device.framer()
            kinds.setdefault(type(framer), (framer, []))[1].append(device)
        peer = _Peer(wire, list(kinds.values()))
        self._peers.append(peer)
        self.connections += 1
        for device in self._alive(self.devices):
            self._queue(peer, device.connected(time.time()))

    def _drop_all(self) -> None:
        for peer in list(self._peers):
            self._drop(peer)

    def _drop(self, peer: _Peer) -> None:
        endpoints.abort(peer.wire)
        self._peers.remove(peer)
        if not self._peers:
            for device in self.devices:
                device.disconnected(time.time())

    def _read(self, peer: _Peer) -> None:
        try:
            data = peer.wire.recv(4096)
        except BlockingIOError:
            if peer.unsettled_since and time.monotonic() - peer.unsettled_since > SETTLE_S:
                peer.unsettled_since = None
                for framer, devices in peer.framers:
                    self._deliver(peer, framer.settle(), devices)
            return
        if not data:
            raise ConnectionResetError
        peer.unsettled_since = time.monotonic()
        if self.faults.echo:
            _send(peer.wire, data)
        for framer, devices in peer.framers:
            self._deliver(peer, framer.feed(data), devices)

    def _deliver(self, peer: _Peer, frames: list[bytes], devices: list[SimulatedDevice]) -> None:
        for frame in frames:
            self._record("downlink", frame)
            for device in self._alive(devices):
                try:
                    answers = device.answer(frame, time.time())
                except CodecError as error:
                    log.debug("%s ignores %s: %s", type(device).__name__, frame.hex(), error)
                    continue
                if answers:
                    self._queue(peer, answers, self.faults.next_delay_s())

    def _queue(self, peer: _Peer, frames: Sequence[bytes | Delayed], late_s: float = 0) -> None:
        start = time.monotonic() + late_s
        for item in frames:
            entry = (start + item.delay_s, item.frame) if isinstance(item, Delayed) else (start, item)
            insort(peer.frames, entry, key=lambda queued: queued[0])

    def _write(self, peer: _Peer) -> None:
        while True:
            now = time.monotonic()
            if not peer.pieces and (data := self._take_due(peer, now)):
                peer.pieces.extend(self.faults.distort(data, self._random))
            if not peer.pieces or now < peer.next_piece_at:
                return
            _send(peer.wire, peer.pieces.popleft())
            peer.next_piece_at = now + PIECE_GAP_S if peer.pieces else 0

    def _take_due(self, peer: _Peer, now: float) -> bytes:
        """Dequeue and return the next frame that is due, applying the `joined` and `silent` faults."""
        joined, silent = self.faults.joined, self.faults.silent
        if not peer.frames or now < peer.frames[0][0] + (JOIN_WAIT_S if joined else 0):
            return b""
        count = sum(due <= now for due, _ in peer.frames) if joined or silent else 1
        frames = [] if silent else [frame for _, frame in peer.frames[:count]]
        del peer.frames[:count]
        for frame in frames:
            self._record("uplink", frame)
        return b"".join(frames)

    def _record(self, direction: Direction, frame: bytes) -> None:
        self._records[direction].append(Recorded(frame, time.monotonic()))
        if self._watch:
            self._watch(direction, frame)


def _send(wire: endpoints.Wire, data: bytes) -> None:
    # As on a real line, data that nobody reads is lost.
    with suppress(BlockingIOError):
        wire.send(data)
