"""Which range and unit a channel had at each point in a device's history.

Sensors and operators make reports. A report holds for the frames after it, until the next one.
Frames from before anything was known take the first report that followed.
A range that may be in another unit than the known one is `withheld` until a unit is stated.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from codec.base import Json
from server.base import clock
from server.model.position import Position

Channels = dict[int, Json]

#: Units of pressure lie at least this far apart; a sensor's variants do not.
_UNIT_STEP = 5
_NO_RANGE = dict.fromkeys(("min", "max", "range_source", "range_time"))
_NO_UNIT = dict.fromkeys(("unit", "measurand", "unit_source", "unit_time"))


@dataclass(frozen=True, slots=True)
class ChannelReport:
    position: Position
    source: Literal["sensor", "operator", "redecode"]
    stated_at: int
    #: Each has `channel`, and any of `min` with `max`, `unit` and `measurand`.
    channels: list[Json]
    #: A redecode holds backwards instead: from this time up to its position.
    #: For a sensor's report, the place at which its session began, if we saw that.
    reaches_back_to: int | None = None


class ChannelHistory:
    def __init__(self, reports: list[ChannelReport]) -> None:
        """`reports` come in the order in which they were made."""
        self._redecodes = [report for report in reports if report.source == "redecode"]
        # An operator's report has the position of the newest frame, and follows that frame.
        forward = sorted(
            (report for report in reports if report.source != "redecode"),
            key=lambda report: (report.position, report.source == "operator"),
        )
        self._steps = list(_fold(forward))

    def current(self) -> list[Json]:
        return _listed(self._steps[-1][1] if self._steps else {})

    def at(self, position: Position) -> list[Json]:
        channels: Channels = {}
        for since, step in self._steps:
            if since < position:
                channels = dict(step)
            else:
                for number, later in step.items():
                    channels[number] = _filled_in(channels.get(number), later)
        for redecode in self._redecodes:
            if (redecode.reaches_back_to or 0) <= position.time and position <= redecode.position:
                channels |= {channel["channel"]: channel for channel in redecode.channels}
        return _listed(channels)


def has_range(channel: Json) -> bool:
    return (
        channel.get("min") is not None and channel.get("max") is not None and channel["min"] < channel["max"]
    )


def _fold(reports: list[ChannelReport]) -> Iterator[tuple[Position, Channels]]:
    channels: Channels = {}
    # For each channel, the latest reports that gave its unit and its range.
    units: dict[int, ChannelReport] = {}
    ranges: dict[int, ChannelReport] = {}
    for report in reports:
        channels = dict(channels)
        for stated in report.channels:
            number = stated["channel"]
            known = channels.get(number) or {"channel": number} | _NO_RANGE | _NO_UNIT
            if _doubts_unit(known, stated, report, units.get(number), ranges.get(number)):
                channels[number] = known | _NO_RANGE | _NO_UNIT | {"withheld": _range_in(stated, report)}
            else:
                channels[number] = _updated(known, stated, report)
            if "unit" in stated:
                units[number] = report
            if has_range(stated):
                ranges[number] = report
        yield report.position, channels


def _doubts_unit(
    known: Json, stated: Json, report: ChannelReport, unit: ChannelReport | None, limits: ChannelReport | None
) -> bool:
    """Whether the sensor states other limits, and the frame with their unit seems to be lost."""
    if report.source != "sensor" or not has_range(stated):
        return False
    if "withheld" in known:
        return True
    if not (unit and limits and has_range(known)) or known["unit"] is None:
        return False
    if (known["min"], known["max"]) == (stated["min"], stated["max"]):
        return False
    if unit.source == "operator" or unit.position.sequence_key < (report.reaches_back_to or 0):
        return True
    spans = sorted(one["max"] - one["min"] for one in (known, stated))
    return unit.position < limits.position and bool(spans[1] >= _UNIT_STEP * spans[0])


def _range_in(stated: Json, report: ChannelReport) -> Json:
    time = clock.rfc3339(report.stated_at)
    return {"min": stated["min"], "max": stated["max"], "range_source": report.source, "range_time": time}


def _updated(known: Json, stated: Json, report: ChannelReport) -> Json:
    channel = dict(known)
    if "unit" in stated:
        if report.source == "sensor" and known["unit"] not in (None, stated["unit"]):
            channel |= _NO_RANGE  # Limits in the old unit would give wrong numbers in the new one.
        time = clock.rfc3339(report.stated_at)
        channel |= {"unit": stated["unit"], "unit_source": report.source, "unit_time": time}
    if "measurand" in stated:
        channel["measurand"] = stated["measurand"]
    if has_range(stated):
        channel.pop("withheld", None)
        channel |= _range_in(stated, report)
    elif "withheld" in channel and channel["unit"] is not None:
        channel |= channel.pop("withheld")
    elif "min" in stated and (report.source == "operator" or channel["range_source"] == "sensor"):
        channel |= _NO_RANGE  # A sensor's unusable range does not displace an operator's.
    return channel


def _filled_in(known: Json | None, later: Json) -> Json:
    if known is None or not has_range(known):
        return later if known is None or has_range(later) else known
    if (known["min"], known["max"]) != (later["min"], later["max"]):
        return known
    return known | {key: later[key] for key in ("unit", "measurand") if known[key] is None}


def _listed(channels: Channels) -> list[Json]:
    return [channels[number] for number in sorted(channels)]
