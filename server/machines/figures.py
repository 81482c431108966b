"""Machines' figures as the API shows them. Times are RFC 3339 text."""

from typing import TypedDict

UNPLANNED = "unplanned"


class ReasonView(TypedDict):
    #: The reason's code and name. Both are None if no reason was given.
    reason: str | None
    reason_name: str | None


class LostTime(ReasonView):
    stops: int
    seconds: float


class Figures(TypedDict):
    """One machine in one period. If its state was never known in the period, the figures are None."""

    #: The time in each state, including `unknown` and `unplanned`.
    seconds: dict[str, float]
    #: The running time as a share of the planned time in which the state was known.
    running_share: float | None
    stops: int | None
    longest_stop_s: float | None
    #: The number of parts made.
    count: int | None
    #: The time in the state `stopped`, the largest loss first.
    lost_by_reason: list[LostTime]


_MachineAndRange = TypedDict("_MachineAndRange", {"device": str, "name": str | None, "from": str, "to": str})


class MachineOverview(_MachineAndRange, Figures):
    #: The tag of its site. None for the site of all other machines.
    site: str | None
    time_zone: str
    #: Each run of one state, with its width in columns.
    timeline: list[tuple[str, int]]
    #: The first column and the width of each stop, however short it is.
    stop_marks: list[tuple[int, int]]
    #: Its newest events are not counted yet.
    pending: bool


class Overview(TypedDict):
    machines: list[MachineOverview]


class ReportRow(_MachineAndRange, Figures):
    date: str
    #: The shift's name or the hour. None for a whole day.
    period: str | None


class StopView(_MachineAndRange, ReasonView):
    seconds: float
    #: The machine is still stopped, so `to` is the present.
    ongoing: bool


class StopList(TypedDict):
    stops: list[StopView]
    #: The `after` of the next page, or None if this is the last one.
    next: str | None
    #: The number of machines whose newest events are not counted yet.
    pending: int


class Report(TypedDict):
    rows: list[ReportRow]
    #: The number of machines whose newest events are not counted yet.
    pending: int
