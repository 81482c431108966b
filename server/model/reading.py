"""A reading: one value of one device at one time.

Every family turns its events into readings. Limits, charts, timelines, the export and outputs use only these.
"""

from typing import Any, Literal, NamedTuple

# Outputs send these views, and pydantic cannot write a `typing.TypedDict` on Python 3.11.
from typing_extensions import TypedDict

from server.base import clock
from server.model.position import Position

#: `good`: valid, and not overdue.
#: `stale`: the last valid value, but a newer one is overdue.
#: `invalid`: the device marked it, or it could not be understood. It has no value.
#: `unscaled`: its range is not known. It has no value.
Quality = Literal["good", "stale", "invalid", "unscaled"]


class Cadence(NamedTuple):
    """How long a value that comes regularly may stay away."""

    #: The next reading is overdue after this time.
    time: int
    #: It is missing once this many other frames have come too.
    frames: int


class ReadingView(TypedDict):
    name: str
    label: str
    value: Any
    unit: str | int | None
    #: As RFC 3339 text.
    time: str
    quality: Quality


class Reading(NamedTuple):
    #: It means the same quantity in all of a device's readings.
    name: str
    #: A number, a boolean or text. None unless the quality is `good` or `stale`.
    value: Any
    #: A number is a sensor's code that its manual does not name.
    unit: str | int | None
    #: Its `time` is when the value was measured, which may be before its frame was sent.
    position: Position
    quality: Quality
    #: The physical quantity, if the device states it.
    measurand: str | int | None = None
    #: For a channel: the share of its range.
    percent: float | None = None
    #: How messages and pages call it, if not by its name.
    title: str | None = None
    #: Set on a device's latest reading of a value that comes regularly.
    cadence: Cadence | None = None
    #: It is a sample that was already old when it arrived, so it says nothing about the present.
    is_past: bool = False
    #: See `Family.steps`. It is set only on a reading that a message may quote.
    step: float | None = None

    @classmethod
    def of(cls, name: str, value: Any, unit: str | int | None, position: Position) -> "Reading":
        """Return a reading that is good, or invalid if it has no value."""
        return cls(name, value, unit, position, "invalid" if value is None else "good")

    @property
    def time(self) -> int:
        return self.position.time

    @property
    def label(self) -> str:
        return self.title or self.name

    @property
    def unit_text(self) -> str | None:
        return f"unit {self.unit}" if isinstance(self.unit, int) else self.unit

    def view(self) -> ReadingView:
        return ReadingView(
            name=self.name,
            label=self.label,
            value=self.value,
            unit=self.unit,
            time=clock.rfc3339(self.time),
            quality=self.quality,
        )


class Moment(NamedTuple):
    """The readings that one event has for one time."""

    position: Position
    event_id: int
    revision: int
    readings: list[Reading]

    @property
    def time(self) -> int:
        return self.position.time
