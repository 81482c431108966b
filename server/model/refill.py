"""A refill of a gas compartment, as an operator recorded it."""

from dataclasses import dataclass
from typing import TypedDict

from server.base import clock


class RefillView(TypedDict):
    """A refill as the API shows it."""

    id: int
    device: str
    time: str
    kg: float
    note: str | None
    recorded_by: str


@dataclass(frozen=True)
class Refill:
    id: int
    device: str
    time: int
    kg: float
    note: str | None
    recorded_by: str

    def view(self) -> RefillView:
        return RefillView(
            id=self.id,
            device=self.device,
            time=clock.rfc3339(self.time),
            kg=self.kg,
            note=self.note,
            recorded_by=self.recorded_by,
        )
