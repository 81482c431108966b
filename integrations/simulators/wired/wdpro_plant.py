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
    #: What a host made it show, and until when.
    display: dict[str, str] | None = None
    display_until: float | None = None
    #: What it sent from its RS-232C port, each with `sequence` and `hex`.
    serial_output: list[Json] = field(default_factory=list)
    calls: int = 0

    @property
    def signals(self) -> Json:
        if not self.connected:
            return {"connection": "disconnected"}
        return {"connection": "connected", "tower": self.tower, "inputs": self.inputs, "serial": self.serial}

    def scan(self, content: bytes) -> None:
        """Data arrives at its RS-232C port."""
        self.serial = {"sequence": (self.serial["sequence"] + 1) % 256, "hex": content.hex()}


def transmitters(count: int) -> list[Transmitter]:
    return [Transmitter(f"{FIRST_ADDRESS + at:016x}", f"Line {at + 1:02} Transmitter") for at in range(count)]


class Shift:
    """Machines that mostly run and count parts, and now and then wait or stop."""

    def __init__(self, seed: int = 0) -> None:
        self._chance = random.Random(seed)
        self._next_at = 0.0

    def step(self, fleet: list[Transmitter], now: float) -> tuple[Transmitter, str] | None:
        """Which transmitter changed, and whether its "status" or its "counter"."""
        working = [transmitter for transmitter in fleet if transmitter.connected]
        if now < self._next_at or not working:
            return None
        self._next_at = now + self._chance.uniform(1, 3)
        one = self._chance.choice(working)
        if one.tower != RUNNING:
            one.tower = RUNNING.copy()
        elif self._chance.random() < 0.6:
            one.counter = (one.counter + self._chance.randint(1, 5)) % 2**32
            return one, "counter"
        else:
            one.tower = self._chance.choice([WAITING, STOPPED]).copy()
            if one.is_pro:
                one.scan(b"LOT-%04d" % self._chance.randrange(10_000))
        return one, "status"
