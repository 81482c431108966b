"""The interface that a simulated network server needs from a device."""

from typing import Protocol

from integrations.simulators.gd20w.sensor import Frame


class Sensor(Protocol):
    """A simulated LoRaWAN device. Times are in simulated seconds."""

    @property
    def next_wake(self) -> float: ...

    @property
    def has_frame(self) -> bool: ...

    def join(self, now: float) -> None: ...

    def wake(self, now: float) -> None: ...

    def measure(self, now: float, *, send: bool = False) -> None: ...

    def transmit(self) -> Frame: ...

    def receive(self, payload: bytes, now: float, f_port: int = 1, *, reject: bool = False) -> None: ...
