"""The faults that a bench can inject into its line."""

import random
from dataclasses import dataclass, field

from integrations.simulators.wired.device import SimulatedDevice

PIECE_GAP_S = 0.03
PIECES = 3
JOIN_WAIT_S = 0.1


@dataclass(slots=True)
class Faults:
    """Switches that may be changed while the bench runs. Each stays active until it is switched off."""

    #: Every write goes out in three pieces, 30 ms apart.
    pieces: bool = False
    #: A frame waits 100 ms for others, and all go out in one write.
    joined: bool = False
    #: What is received is sent straight back, as some RS-485 adapters do.
    echo: bool = False
    #: Every answer comes this much later.
    late_s: float = 0
    #: Only the next answer comes this much later; the switch then turns itself off.
    late_once_s: float = 0
    #: This many random bytes are sent before every write.
    noise: int = 0
    #: The connection stays open and the devices execute what they receive, but nothing is sent.
    silent: bool = False
    #: Devices that neither receive nor send anything.
    dead: list[SimulatedDevice] = field(default_factory=list)

    def next_delay_s(self) -> float:
        """Return the delay for the next reply, and reset `late_once_s`."""
        once, self.late_once_s = self.late_once_s, 0
        return self.late_s + once

    def distort(self, data: bytes, rng: random.Random) -> list[bytes]:
        """Apply the `noise` and `pieces` faults, and return the pieces to write."""
        noise = rng.randbytes(self.noise)
        if not self.pieces:
            return [noise + data]
        size = -(-len(data) // PIECES)
        first, *rest = (data[start : start + size] for start in range(0, len(data), size))
        return [noise + first, *rest]
