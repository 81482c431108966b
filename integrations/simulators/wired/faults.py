"""The ways in which a bench's line misbehaves."""

import random
from dataclasses import dataclass, field

from integrations.simulators.wired.device import SimulatedDevice

PIECE_GAP_S = 0.03
PIECES = 3
JOIN_WAIT_S = 0.1


@dataclass(slots=True)
class Faults:
    """Switches that may be flipped while the bench runs. Each holds until it is switched off."""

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
    #: So many random bytes come before every write.
    noise: int = 0
    #: The connection stays open and the devices act on what they hear, but nothing is sent.
    silent: bool = False
    #: Devices that neither hear nor speak.
    dead: list[SimulatedDevice] = field(default_factory=list)

    def take_lateness_s(self) -> float:
        once, self.late_once_s = self.late_once_s, 0
        return self.late_s + once

    def garble(self, data: bytes, chance: random.Random) -> list[bytes]:
        """The pieces in which `data` goes out."""
        noise = chance.randbytes(self.noise)
        if not self.pieces:
            return [noise + data]
        size = -(-len(data) // PIECES)
        first, *rest = (data[at : at + size] for at in range(0, len(data), size))
        return [noise + first, *rest]
