"""A suppression: a time in which conditions are recorded, but nobody is told of them."""

from dataclasses import dataclass

from codec.base import Json
from server.base import clock
from server.model.condition import Shelving
from server.model.condition_state import SuppressedPeriod
from server.model.device import Device


@dataclass
class Suppression:
    """A shelf, which is for one alarm, or a maintenance window, which is for a device or a tag."""

    id: int
    #: Both are None for a shelf of one of the service's own conditions.
    device: str | None
    tag: str | None
    #: The key of the shelved conditions. None for a maintenance window.
    key: str | None
    start: int
    #: If an operator has ended it early, this is the time at which they did.
    until: int
    note: str | None
    set_by: str
    #: Its end is in the audit trail.
    is_over: bool = False

    def applies_to(self, device: Device) -> bool:
        return device.has_tag(self.tag) if self.tag else self.device == (device.id or None)

    def period(self) -> SuppressedPeriod:
        return SuppressedPeriod(key=self.key, start=self.start, until=self.until)

    def shelving(self) -> Shelving:
        """Return a shelf as its conditions show it."""
        time, until = clock.rfc3339(self.start), clock.rfc3339(self.until)
        return Shelving(by=self.set_by, time=time, until=until, note=self.note)

    def view(self) -> Json:
        """Return a maintenance window as the API shows it."""
        return {
            "id": self.id,
            "device": self.device,
            "tag": self.tag,
            "from": clock.rfc3339(self.start),
            "until": clock.rfc3339(self.until),
            "active": self.start <= clock.now() < self.until,
            "note": self.note,
            "by": self.set_by,
        }
