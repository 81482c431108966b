"""What the evaluation of a device's conditions remembers from one frame to the next.

The keys are a stored format, so they cannot be renamed.
"""

from typing import Any, NotRequired, TypedDict

from integrations.outputs.conditions import Kind, Severity
from server.model.gas_record import GasRecordKind
from server.model.limit import Side, StoredLimit


class ActiveCondition(TypedDict):
    """The copy of an active condition that its device keeps, so that a frame needs no query for it."""

    id: int
    kind: Kind
    severity: Severity
    message: str
    raised_at: int
    is_acknowledged: bool
    #: See `Finding.evidence`.
    evidence: Any
    #: The outputs that were notified of its start, and so must be notified of its end.
    #: None while it is kept from the outputs.
    told: list[str] | None
    #: The highest `Finding.excess` so far, and the one at the last notice.
    excess: NotRequired[float]
    told_excess: NotRequired[float]
    #: A shelf or maintenance keeps it from the outputs, and they must be told when that ends.
    is_held: NotRequired[bool]
    #: The end of the last suppression after which they were told.
    resumed_after: NotRequired[int]


class SuppressedPeriod(TypedDict):
    """The copy of a shelf or a maintenance window that its device keeps."""

    #: The key of the conditions that it covers, or None for all.
    key: str | None
    start: int
    until: int


class Breach(TypedDict):
    """A value is beyond its limit."""

    #: The time of the first such reading, and the time at which the service saw it.
    since: int
    noticed: int
    #: Only imported history or decoding again has shown it so far.
    is_quiet: bool
    #: The ordinal of the first such frame.
    ordinal: int
    #: The key of its condition, the side of the limit, and the worst value. Earlier releases stored none.
    key: NotRequired[str]
    side: NotRequired[Side]
    value: NotRequired[Any]
    unit: NotRequired[str | None]
    #: Frames have been decoded again, so the next reading replaces the worst value.
    is_value_outdated: NotRequired[bool]
    #: Decoding again has made its first reading invalid, and no valid one has confirmed it since.
    is_doubted: NotRequired[bool]
    #: It was raised by our clock, and no reading has shown yet that it lasted for its delay.
    is_presumed: NotRequired[bool]
    #: It is set once the breach has lasted long enough to raise a condition.
    message: NotRequired[str]


class LimitCheck(TypedDict, total=False):
    """The state of one limit on one device."""

    #: The unit that the value has had so far.
    unit: str
    #: The device has sent the value.
    was_sent: bool
    breach: Breach


class Staleness(TypedDict):
    """Since when a wired device has not answered."""

    since: int
    #: The cause is that the link started or stopped, not the device.
    is_our_doing: bool
    #: The time of the latest such report. It differs from `since` if the first was our doing.
    reported: NotRequired[int]


class Pause(TypedDict):
    """A device was heard again after its allowed silence. A review decides whether that was a silence."""

    start: int
    end: int
    allowed: int
    message: str


#: The keys of the two leak conditions: a sudden or fast loss, and a slow one.
LEAK_DROP = "leak/drop"
LEAK_RATE = "leak/rate"


class DropState(TypedDict):
    """The state of the detector for a sudden loss of gas."""

    #: The density channel's number, range and unit. Readings on another scale cannot be compared.
    scale: list[object]
    #: The position of the last reading that the detector was given.
    after: list[int]
    #: The detector's own fields.
    watch: dict[str, Any]
    #: The largest loss during the present leak, in percent.
    most_lost: NotRequired[float]
    #: The detector's baseline before the first drop of the present leak.
    full: NotRequired[float]
    #: While the compartment has been emptied and not filled again: its earlier baseline, and the drop's
    #: start.
    emptied: NotRequired[tuple[float, int]]
    #: The time of the last frame at which the sensor reported liquefaction.
    liquefied_at: NotRequired[int]


class TrendState(TypedDict):
    """The part of the daily leak trend that conditions need. Times are RFC 3339 text."""

    #: The key of the condition that the trend raises, if it raises one.
    key: str | None
    #: The time of the last refill.
    filled: str | None
    #: In percent a year, and in percent since the last refill.
    rate: float | None
    lost: float | None
    since: str | None
    #: The time and the density at the end of the fitted line.
    line_end: list[Any] | None
    last_reading: str
    #: The times of refills that the readings show and nobody has recorded.
    unrecorded: list[str]
    #: The time and the size in percent of each sudden fall that no record explains.
    unexplained: NotRequired[list[tuple[str, float]]]
    #: A record or liquefaction has become known since, and may explain what the trend found.
    is_questioned: NotRequired[bool]


class RecordDamage(TypedDict):
    """Columns of the device's row could not be read, and were emptied."""

    time: int
    emptied: list[str]


class ConditionState(TypedDict, total=False):
    """The whole state of one device. It is empty until its conditions have been evaluated once."""

    #: The conditions have been evaluated at least once.
    is_judged: bool
    #: The time up to which the last review knew all of the device's frames.
    reviewed: int
    #: All that is known of the device was imported, so nobody is notified until it is heard.
    is_imported: bool
    #: The evidence of each condition that was cleared by hand, by the condition's key.
    dismissed: dict[str, Any]
    #: By the limit's key.
    limits: dict[str, LimitCheck]
    #: A copy of the limits of the device's tags.
    tag_limits: list[StoredLimit]
    #: Its shelves and maintenance windows, including planned ones and those that have ended recently.
    suppressions: list[SuppressedPeriod]
    #: The shortest `silent_after_s` of the device's tags.
    tag_silent_after_s: float
    #: The last few times between a radio device's messages. They are kept only while one of them is long.
    intervals: list[int]
    #: When its newest message arrived, if that was clearly later than the message's own time.
    arrived_at: int
    #: When its present silence became too long.
    silent_from: int
    pauses: list[Pause]
    #: Only for the service itself: up to when each fault has been recorded, by its key.
    recorded_until: dict[str, int]
    stale: Staleness
    #: The last few times at which a wired device stopped (False) or started (True) to answer, for replays.
    #: They are kept only while one of its limits has a delay.
    answering: list[tuple[int, bool]]
    #: When a wired device's link lost contact with it.
    lost_at: int
    #: The times of such losses since its link's last `Continuity` report. It is absent before the first.
    open_losses: list[int]
    #: The key and the time of its latest contact record that has states from a backlog.
    backlog_record: tuple[int, int]
    #: Set while a machine does not answer in unplanned time.
    may_be_off: bool
    #: The time and the level, in percent, of the network server's last report on the battery.
    battery: tuple[int, float]
    damage: RecordDamage
    gas: DropState
    #: A copy of the time, the kind and the mass of its compartment's latest records.
    gas_records: list[tuple[int, GasRecordKind, float | None]]
    trend: TrendState
