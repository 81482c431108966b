"""A gas compartment's leak trend. The keys are a stored format, and those of the API."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, NotRequired, TypedDict

TrendStatus = Literal[
    "dropping", "leaking", "inconclusive", "tight", "rising", "insufficient_data", "no_density_channel"
]
#: The groups of the work list, the most urgent first.
WorkGroup = Literal["below", "dropping", "leaking", "unjudged", "tight"]
#: At a step the density jumps. At a bend its slope changes.
ChangeKind = Literal["step", "bend"]


class ChangePoint(NamedTuple):
    #: For a step, this is the first day with the new level.
    day: float
    kind: ChangeKind


class Doubt(NamedTuple):
    """The loss on that day may be so much less, or so much more, than the curve shows."""

    day: float
    less: float
    more: float


class HiddenLeak(NamedTuple):
    """A loss between two days that small top-ups seem to have made up for, in percent a year."""

    first: float
    last: float
    rate: float
    highest_rate: float
    #: It is 0 unless the top-ups are certain.
    lowest_rate: float = 0


class StoredCurve(TypedDict):
    """The fields of a `DensityCurve`, which explains them."""

    first: float
    last: float
    usual: float
    changes: Sequence[ChangePoint]
    weights: Sequence[float]
    covariance: Sequence[Sequence[float]]
    refills: Sequence[float]
    #: Release 0.1 did not store these.
    not_lost: NotRequired[Sequence[tuple[float, float]]]
    drops: NotRequired[Sequence[tuple[float, float]]]
    doubts: NotRequired[Sequence[Doubt]]
    hidden_leaks: NotRequired[Sequence[HiddenLeak]]


class UnexplainedStep(TypedDict):
    """A sudden fall of the density that no record explains. It counts as a loss."""

    #: The start of the first day with the lower density.
    time: str
    #: In percent of the filling.
    lost_percent: float
    #: A refill is recorded after it, which confirms that it was a loss. This is not stored.
    is_confirmed: NotRequired[bool]


class ThresholdDates(TypedDict):
    """When the density is expected to reach the low threshold, with the confidence interval."""

    date: str | None
    earliest: str | None
    latest: str | None


class LeakTrend(TypedDict):
    """Times are RFC 3339 text. Densities are in the unit of the channel."""

    device: str
    permitted_percent_per_year: float
    loss_percent_per_year: float | None
    #: The same rate, if the loss is fast.
    loss_percent_per_day: NotRequired[float | None]
    #: The confidence interval of that rate.
    interval: list[float] | None
    #: The loss since the last filling.
    lost_percent: float | None
    #: The start of the last segment, or of a sudden drop.
    since: str | None
    #: The two ends of the last segment, each as a time and a density.
    line: list[tuple[str, float]] | None
    threshold: float | None
    reaches_threshold: ThresholdDates | None
    #: The latest density, and its time.
    value: float | None
    last_reading: str | None
    confidence: float
    #: The number of days with readings in the last segment.
    days: int
    refills: list[str]
    #: The refills that the readings show and nobody has recorded.
    unrecorded_refills: list[str]
    unexplained_steps: NotRequired[list[UnexplainedStep]]
    below_threshold: bool
    channel: int | None
    measurand: str | int | None
    unit: str | int | None
    status: TrendStatus
    reason: str
    #: The rest is not stored. `as_of_now` adds it when the trend is shown.
    name: NotRequired[str | None]
    out_of_date: NotRequired[bool]
    loss_text: NotRequired[str | None]
    step: NotRequired[float | None]
    decommissioned_at: NotRequired[str | None]


class TrendRecord(NamedTuple):
    """What is stored of a trend: the trend, its curve, and what lists are sorted by."""

    trend: LeakTrend
    curve: StoredCurve | None
    #: The ranking is sorted by this rate.
    loss: float | None
    #: The work list is sorted by the group, and then by the date on which the threshold is reached.
    group: WorkGroup
    due: str | None
