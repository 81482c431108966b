"""Work on a gas compartment, as an operator recorded it."""

from dataclasses import dataclass
from typing import Literal, TypedDict

from server.base import clock

GasRecordKind = Literal["refill", "recovery", "calibration", "decommissioning"]


class GasRecordView(TypedDict):
    """A record as the API shows it."""

    id: int
    device: str
    time: str
    kind: GasRecordKind
    kg: float | None
    note: str | None
    recorded_by: str


@dataclass(frozen=True)
class GasRecord:
    id: int
    #: The compartment's present sensor. The records move on when a sensor is replaced.
    device: str
    time: int
    kind: GasRecordKind
    #: The gas that was added at a refill, or taken out at a recovery or a decommissioning. It is None for a
    #: calibration, and for a decommissioning at which the gas was not weighed.
    kg: float | None
    note: str | None = None
    recorded_by: str = ""

    def view(self) -> GasRecordView:
        return GasRecordView(
            id=self.id,
            device=self.device,
            time=clock.rfc3339(self.time),
            kind=self.kind,
            kg=self.kg,
            note=self.note,
            recorded_by=self.recorded_by,
        )
