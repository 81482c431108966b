"""The transmitters behind a simulated WD PRO receiver."""

import random
from dataclasses import dataclass, field

from codec.base import Json
from codec.wdpro.tower import INPUT_COUNT, UNITS

#: The first address in the manual's example of a user-name file.
FIRST_ADDRESS = 0x00255CFFFEBABDDC

DARK = dict.fromkeys(UNITS, "off")
RUNNING = DARK | {"green": "on"}
WAITING = DARK | {"amber": "flashing"}
STOPPED = DARK | {"red": "on", "buzzer": "on"}


@dataclass(eq=False)
class Transmitter:
    """The settings and current state of one simulated transmitter and its signal tower."""

    ieee_address: str
    user_name: str | None = None
    #: Only a WDT-PRO has tower control and a serial port.
    is_pro: bool = True
    counts: bool = True
    #: In "request transmission mode" a change is kept until the host asks for it.
    on_request: bool = False
    connected: bool = True
    tower: dict[str, str] = field(default_factory=RUNNING.copy)
    inputs: list[bool] = field(default_factory=lambda: [False] * INPUT_COUNT)
    serial: Json = field(default_factory=lambda: {"sequence": 0, "hex": ""})
    counter: int = 0
    #: The pattern that a host has set with `control_tower`, and when it ends.
    display: dict[str, str] | None = None
    display_until: float | None = None
    #: The data that was sent from the RS-232C port, each item with `sequence` and `hex`.
    serial_output: list[Json] = field(default_factory=list)
    calls: int = 0

    @property
    def signals(self) -> Json:
        if not self.connected:
            return {"connection": "disconnected"}
        return {"connection": "connected", "tower": self.tower, "inputs": self.inputs, "serial": self.serial}

    def scan(self, content: bytes) -> None:
        """Simulate data arriving at the RS-232C port, as from a barcode scanner."""
        self.serial = {"sequence": (self.serial["sequence"] + 1) % 256, "hex": content.hex()}


def transmitters(count: int) -> list[Transmitter]:
    """Return this many transmitters, with consecutive addresses and numbered names."""
    return [
        Transmitter(f"{FIRST_ADDRESS + index:016x}", f"Line {index + 1:02} Transmitter")
        for index in range(count)
    ]


class MachineActivity:
    """Generates random activity: the machines mostly run and count parts, and sometimes wait or stop."""

    def __init__(self, seed: int = 0) -> None:
        self._random = random.Random(seed)
        self._next_at = 0.0

    def step(self, transmitters: list[Transmitter], now: float) -> tuple[Transmitter, str] | None:
        """Change one transmitter if a change is due. Return it, and whether "status" or "counter" changed."""
        working = [transmitter for transmitter in transmitters if transmitter.connected]
        if now < self._next_at or not working:
            return None
        self._next_at = now + self._random.uniform(1, 3)
        chosen = self._random.choice(working)
        if chosen.tower != RUNNING:
            chosen.tower = RUNNING.copy()
        elif self._random.random() < 0.6:
            chosen.counter = (chosen.counter + self._random.randint(1, 5)) % 2**32
            return chosen, "counter"
        else:
            chosen.tower = self._random.choice([WAITING, STOPPED]).copy()
            if chosen.is_pro:
                chosen.scan(b"LOT-%04d" % self._random.randrange(10_000))
        return chosen, "status"
