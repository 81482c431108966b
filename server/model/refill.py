"""A refill of a gas compartment, as an operator recorded it."""

from dataclasses import dataclass

from codec.base import Json
from server.base import clock


@dataclass(frozen=True)
class Refill:
    id: int
    device: str
    time: int
    kg: float
    note: str | None
    recorded_by: str

    def view(self) -> Json:
        return vars(self) | {"time": clock.rfc3339(self.time)}
