"""Which range and unit a channel had at each point in a device's history.

Sensors and operators make channel reports. A report applies to the frames after it, until the next report.
Frames from before the first report use that report. If a sensor reports a range that may be in another unit
than the known one, the range is `withheld` until a unit is stated.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NotRequired, Required, TypedDict, cast

from server.base import clock
from server.model.position import Position

ReportSource = Literal["sensor", "operator", "redecode"]


class StatedRange(TypedDict):
    min: float
    max: float
    range_source: ReportSource
    range_time: str


class Channel(TypedDict):
    """What is known of one of a device's channels. Times are RFC 3339 text."""

    channel: int
    min: float | None
    max: float | None
    range_source: ReportSource | None
    range_time: str | None
    #: A number is a sensor's code that the manual does not name.
    unit: str | int | None
    measurand: str | int | None
    unit_source: ReportSource | None
    unit_time: str | None
    withheld: NotRequired[StatedRange]


class StatedChannel(TypedDict, total=False):
    """What one report says about a channel. `min` and `max` come together."""

    channel: Required[int]
    min: float | None
    max: float | None
    unit: str | int | None
    measurand: str | int | None


@dataclass(frozen=True, slots=True)
class ChannelReport:
    position: Position
    source: ReportSource
    stated_at: int
    #: A report from a redecode has whole channels.
    channels: list[StatedChannel] | list[Channel]
    #: A report from a redecode applies backwards instead: from this time up to its position.
    #: For a sensor's report, this is the sequence key at which its session began, if we saw that.
    reaches_back_to: int | None = None


_Channels = dict[int, Channel]
#: Two units of pressure differ by at least this factor. The ranges of a sensor's variants differ by less.
_UNIT_FACTOR = 5


class ChannelHistory:
    def __init__(self, reports: list[ChannelReport]) -> None:
        """`reports` are in the order in which they were made."""
        self._redecodes = [report for report in reports if report.source == "redecode"]
        # An operator's report has the position of the newest frame, and comes after that frame.
        forward = sorted(
            (report for report in reports if report.source != "redecode"),
            key=lambda report: (report.position, report.source == "operator"),
        )
        self._steps = list(_apply_in_order(forward))

    def current(self) -> list[Channel]:
        """Return the channels after the last report."""
        return _sorted(self._steps[-1][1] if self._steps else {})

    def at(self, position: Position) -> list[Channel]:
        """Return the channels with which the frame at this position is decoded."""
        channels: _Channels = {}
        for since, step in self._steps:
            if since < position:
                channels = dict(step)
            else:
                for number, later in step.items():
                    channels[number] = _filled_in(channels.get(number), later)
        for redecode in self._redecodes:
            if (redecode.reaches_back_to or 0) <= position.time and position <= redecode.position:
                whole = cast(list[Channel], redecode.channels)
                channels |= {channel["channel"]: channel for channel in whole}
        return _sorted(channels)


def range_of(channel: Channel | StatedChannel) -> tuple[float, float] | None:
    """Return the channel's `min` and `max`, or None if they are missing or do not form a range."""
    low, high = channel.get("min"), channel.get("max")
    return (low, high) if low is not None and high is not None and low < high else None


def has_range(channel: Channel | StatedChannel) -> bool:
    return range_of(channel) is not None


def _apply_in_order(reports: list[ChannelReport]) -> Iterator[tuple[Position, _Channels]]:
    """Yield each report's position with the channels after it."""
    channels: _Channels = {}
    # For each channel, the latest reports that gave its unit and its range.
    unit_reports: dict[int, ChannelReport] = {}
    range_reports: dict[int, ChannelReport] = {}
    for report in reports:
        channels = dict(channels)
        for stated in cast(list[StatedChannel], report.channels):
            number = stated["channel"]
            known = channels.get(number) or _unknown_channel(number)
            if _unit_is_in_doubt(known, stated, report, unit_reports.get(number), range_reports.get(number)):
                channels[number] = _unknown_channel(number) | {"withheld": _stated_range(stated, report)}
            else:
                channels[number] = _updated(known, stated, report)
            if "unit" in stated:
                unit_reports[number] = report
            if has_range(stated):
                range_reports[number] = report
        yield report.position, channels


def _unit_is_in_doubt(
    known: Channel,
    stated: StatedChannel,
    report: ChannelReport,
    unit_report: ChannelReport | None,
    range_report: ChannelReport | None,
) -> bool:
    """Return whether the sensor states another range, and the frame with its unit seems to be lost."""
    old, new = range_of(known), range_of(stated)
    if report.source != "sensor" or new is None:
        return False
    if "withheld" in known:
        return True
    if not (unit_report and range_report and old) or known["unit"] is None or old == new:
        return False
    if unit_report.source == "operator" or unit_report.position.sequence_key < (report.reaches_back_to or 0):
        return True
    narrow, wide = sorted(high - low for low, high in (old, new))
    return unit_report.position < range_report.position and wide >= _UNIT_FACTOR * narrow


def _updated(known: Channel, stated: StatedChannel, report: ChannelReport) -> Channel:
    channel = known.copy()
    if "unit" in stated:
        if report.source == "sensor" and known["unit"] not in (None, stated["unit"]):
            _set_range(channel, None)  # A range in the old unit would give wrong numbers in the new one.
        channel["unit"], channel["unit_source"] = stated["unit"], report.source
        channel["unit_time"] = clock.rfc3339(report.stated_at)
    if "measurand" in stated:
        channel["measurand"] = stated["measurand"]
    if has_range(stated):
        channel.pop("withheld", None)
        _set_range(channel, _stated_range(stated, report))
    elif "withheld" in channel and channel["unit"] is not None:
        _set_range(channel, channel.pop("withheld"))
    elif "min" in stated and (report.source == "operator" or channel["range_source"] == "sensor"):
        _set_range(channel, None)  # A sensor's unusable range does not replace an operator's.
    return channel


def _unknown_channel(number: int) -> Channel:
    return Channel(
        channel=number,
        min=None,
        max=None,
        range_source=None,
        range_time=None,
        unit=None,
        measurand=None,
        unit_source=None,
        unit_time=None,
    )


def _stated_range(stated: StatedChannel, report: ChannelReport) -> StatedRange:
    ends = range_of(stated)
    assert ends
    time = clock.rfc3339(report.stated_at)
    return StatedRange(min=ends[0], max=ends[1], range_source=report.source, range_time=time)


def _set_range(channel: Channel, stated: StatedRange | None) -> None:
    channel["min"], channel["max"] = (stated["min"], stated["max"]) if stated else (None, None)
    channel["range_source"] = stated["range_source"] if stated else None
    channel["range_time"] = stated["range_time"] if stated else None


def _filled_in(known: Channel | None, later: Channel) -> Channel:
    """Return the known channel, with its gaps filled from a later report of it."""
    if known is None or not has_range(known):
        return later if known is None or has_range(later) else known
    if (known["min"], known["max"]) != (later["min"], later["max"]):
        return known
    return known | {
        "unit": later["unit"] if known["unit"] is None else known["unit"],
        "measurand": later["measurand"] if known["measurand"] is None else known["measurand"],
    }


def _sorted(channels: _Channels) -> list[Channel]:
    return [channels[number] for number in sorted(channels)]
