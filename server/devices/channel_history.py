"""Which range and unit a channel had at each point in a device's history.

Sensors and operators make reports. A report holds for the frames after it, until the next one.
Frames from before anything was known take the first report that followed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from codec.base import Json
from server.base import clock
from server.events.position import Position

Channels = dict[int, Json]

_NO_RANGE = dict.fromkeys(("min", "max", "range_source", "range_time"))
_NO_UNIT = dict.fromkeys(("unit", "measurand", "unit_source", "unit_time"))


@dataclass(frozen=True, slots=True)
class Report:
    position: Position
    source: Literal["sensor", "operator", "redecode"]
    stated_at: int
    #: Each has `channel`, and any of `min` with `max`, `unit` and `measurand`.
    channels: list[Json]
    #: A redecode holds backwards instead: from this time up to its position.
    reaches_back_to: int | None = None


class ChannelHistory:
    def __init__(self, reports: list[Report]) -> None:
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


def _fold(reports: list[Report]) -> Iterator[tuple[Position, Channels]]:
    channels: Channels = {}
    for report in reports:
        channels = dict(channels)
        for stated in report.channels:
            number = stated["channel"]
            known = channels.get(number) or {"channel": number} | _NO_RANGE | _NO_UNIT
            channels[number] = _updated(known, stated, report)
        yield report.position, channels


def _updated(known: Json, stated: Json, report: Report) -> Json:
    channel = dict(known)
    time = clock.rfc3339(report.stated_at)
    if "unit" in stated:
        if report.source == "sensor" and known["unit"] not in (None, stated["unit"]):
            channel |= _NO_RANGE  # Limits in the old unit would give wrong numbers in the new one.
        channel |= {"unit": stated["unit"], "unit_source": report.source, "unit_time": time}
    if "measurand" in stated:
        channel["measurand"] = stated["measurand"]
    if has_range(stated):
        channel |= {"min": stated["min"], "max": stated["max"]}
        channel |= {"range_source": report.source, "range_time": time}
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
