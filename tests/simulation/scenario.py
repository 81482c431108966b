"""A scenario and its outcome, as plain data. Times are seconds from the scenario's start.

The `repr` of a scenario is Python code, so a failing one can be pasted into a test.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

START = datetime(2026, 3, 10, 8, tzinfo=UTC)
#: A radio device's `silent_after_s`. It is longer than any `for_s`, so no value goes stale during a delay.
SILENT_AFTER_S = 45
#: The ID and the name of the watched reading, by the device's name in a scenario.
IDS = {
    "sensor": "70b3d5e75e00a001",
    "sensor-2": "70b3d5e75e00a002",
    "script": "70b3d5e75e00b001",
    "meter": "meter-1",
    "tower": "00255cfffebabddc",
}
READINGS = {
    "sensor": "channel_0",
    "sensor-2": "channel_0",
    "script": "level",
    "meter": "flow",
    "tower": "red",
}
WIRED = ("meter", "tower")


class Frame(NamedTuple):
    """What a device sent, and when the network passed it on."""

    device: str
    time: int
    #: `data`; of a sensor also `data_in_alarm`, `triggered`, `disappeared` and `technical`. The meter's
    #: `no_answer` stands for a poll without a reply.
    kind: str
    value: object = None
    #: The delay of each copy. There is none if the frame is lost.
    delays: tuple = (0,)
    #: The replica that the load balancer tries first.
    replica: int = 0
    #: By how much the frame's date is wrong. It lets a run without faults get the same frames of the meter.
    clock_error_s: int = 0

    @property
    def has_reading(self):
        return self.kind in ("data", "data_in_alarm")


class Fault(NamedTuple):
    """Something that goes wrong on our side, from `start` until `end`. `faults.py` lists the kinds."""

    kind: str
    start: int
    end: int
    #: None means all replicas.
    replica: int | None = None
    #: For a clock step: by how many seconds.
    step_s: int = 0


class Scenario(NamedTuple):
    #: Each device's limits, as they are PUT but without `name`.
    limits: dict
    #: In the order in which they were sent.
    frames: tuple
    faults: tuple = ()
    replicas: int = 1
    #: When someone looks at the devices' readings.
    looks: tuple = ()
    #: The twin needs none, which saves time.
    has_output: bool = True


class Taken(NamedTuple):
    """A copy of a frame that the service has acknowledged."""

    frame: Frame
    arrival: int
    #: The frame's own time. The meter has no clock, so its frames are dated by ours.
    dated: int
    #: It could not be put into the store at once.
    has_waited: bool


class Look(NamedTuple):
    """What the API has shown as a device's watched reading."""

    time: int
    clock_error_s: int
    reading: dict


@dataclass
class Outcome:
    """What the service has shown through its API and its output. Each dict is by the device's name."""

    taken: list = field(default_factory=list)
    refused: list = field(default_factory=list)
    looks: dict = field(default_factory=lambda: defaultdict(list))
    events: dict = field(default_factory=dict)
    conditions: dict = field(default_factory=dict)
    #: All that the output's receiver got, in order.
    received: list = field(default_factory=list)
    #: Errors of background jobs that no fault explains.
    crashes: list = field(default_factory=list)
    #: The IDs of the events whose rows were damaged.
    damaged: set = field(default_factory=set)


def moment(seconds):
    return START + timedelta(seconds=seconds)


def seconds(text):
    """Return the scenario's time for an RFC 3339 time, or None for None."""
    return text and round((datetime.fromisoformat(text) - START).total_seconds())
