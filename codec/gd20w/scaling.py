"""Convert the sensor's raw numbers to physical values (sections 2.3 and 2.5), in exact arithmetic."""

import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Annotated, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, field_validator

from codec.base import Json
from codec.decimals import exact
from codec.gd20w.tables import CHANNELS, PROCESS_ALARMS
from codec.validation import Within

STEPS = 10_000  # The number of raw steps in a channel's span.
HOW_TO_SUPPLY_RANGES = (
    "rejoin the sensor so that it sends them, PUT /v1/devices/{id} with `channels`, "
    "or pass `context.channels`"
)
_LARGEST_LIMIT = 1e300  # This leaves room for 125 % of any span in a float.
_SURROGATE = re.compile("[\ud800-\udfff]")  # JSON can contain a lone surrogate, but UTF-8 cannot.


def _name_or_id(label: object) -> str | int:
    if isinstance(label, str) and not _SURROGATE.search(label):
        return label
    if type(label) is int and 0 <= label <= 255:
        return label
    raise ValueError("must be text, or an ID from 0 to 255")


Label = Annotated[str | int, PlainValidator(_name_or_id, json_schema_input_type=str | int)]
ChannelNumber = Annotated[int, Within(CHANNELS[0], CHANNELS[-1])]


class Channel(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    channel: ChannelNumber
    min: float | None = None
    max: float | None = None
    unit: Label | None = None
    measurand: Label | None = None

    @field_validator("min", "max")
    @classmethod
    def _check_magnitude(cls, limit: float | None) -> float | None:
        if limit is not None and abs(limit) > _LARGEST_LIMIT:
            raise ValueError(f"must be {-_LARGEST_LIMIT} to {_LARGEST_LIMIT}")
        return limit


class Sensor(BaseModel):
    """What the context says about the device. Keys that other codecs use are ignored."""

    model_config = ConfigDict(strict=True)

    channels: list[Channel] | None = Field(None, max_length=len(CHANNELS))
    config_id: Annotated[int, Within(0, 255)] | None = None

    @field_validator("channels")
    @classmethod
    def _check_distinct(cls, channels: list[Channel] | None) -> list[Channel] | None:
        if channels and len({entry.channel for entry in channels}) < len(channels):
            raise ValueError("must name each channel only once")
        return channels

    def channel(self, number: int) -> Channel:
        """Return the numbered channel. If the context lacks it, its range and unit are None."""
        for channel in self.channels or ():
            if channel.channel == number:
                return channel
        return Channel.model_construct(channel=number)


class Line(NamedTuple):
    """A linear map between raw numbers and some unit."""

    at_zero: Fraction
    step: Fraction

    def value(self, raw: int) -> float:
        return float(self.at_zero + raw * self.step)

    def raw(self, value: float) -> Fraction:
        return (exact(value) - self.at_zero) / self.step


@dataclass(frozen=True)
class Scale:
    """The meaning of a raw number: a point in the channel's range, or, with no offset, a part of its span."""

    offset: int
    highest_valid: int
    unit_suffix: str = ""

    @property
    def span(self) -> tuple[int, int]:
        """The raw numbers of 0 % and 100 %."""
        return self.offset, self.offset + STEPS

    @cached_property
    def percent(self) -> Line:
        return Line(Fraction(-100 * self.offset, STEPS), Fraction(100, STEPS))

    def physical(self, channel: Channel) -> Line | None:
        """Return the conversion to the channel's unit, or None if its range is unknown or empty."""
        if channel.min is None or channel.max is None or channel.min >= channel.max:
            return None
        return _linear_map(channel.min, channel.max, self.offset)

    def unit(self, channel: Channel) -> str | int | None:
        return channel.unit + self.unit_suffix if isinstance(channel.unit, str) else channel.unit


@lru_cache(maxsize=1024)
def _linear_map(lowest: float, highest: float, offset: int) -> Line:
    step = (exact(highest) - exact(lowest)) / STEPS
    return Line(exact(lowest) - offset * step if offset else Fraction(0), step)


MEASUREMENT = Scale(offset=2500, highest_valid=15_000)
DEAD_BAND = Scale(offset=0, highest_valid=STEPS)
SLOPE = Scale(offset=0, highest_valid=STEPS, unit_suffix="/min")
ALARM_SCALES = {alarm: SLOPE if alarm.endswith("_slope") else MEASUREMENT for alarm in PROCESS_ALARMS}


class Scaler:
    """Scales the raw numbers of one frame, and collects that frame's warnings."""

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self._warnings: list[str] = []
        self._without_range: set[int] = set()
        self._without_unit: set[int] = set()

    def warn(self, warning: str) -> None:
        self._warnings.append(warning)

    def level(self, number: int, raw: int, scale: Scale) -> Json:
        """Return `raw`, `percent`, `value` and `unit` for a raw number on the numbered channel."""
        channel = self.sensor.channel(number)
        level: Json = {"raw": raw, "percent": None, "value": None, "unit": scale.unit(channel)}
        if raw > scale.highest_valid:
            self.warn(f"channel {number}: raw {raw} is above {scale.highest_valid}, so it has no valid value")
            return level
        level["percent"] = scale.percent.value(raw)
        if line := scale.physical(channel):
            level["value"] = line.value(raw)
            if channel.unit is None:
                self._without_unit.add(number)
        else:
            self._without_range.add(number)
        return level

    def alarm_settings(self, settings: Json) -> Json:
        """Return the settings with each of their levels scaled."""
        return settings | {
            name: self.level(settings["channel"], settings[name]["raw"], scale) | settings[name]
            for name, scale in {"dead_band": DEAD_BAND, **ALARM_SCALES}.items()
            if name in settings
        }

    def warnings(self) -> list[str]:
        warnings = list(dict.fromkeys(self._warnings))
        if self._without_range:
            warnings.append(
                f"no range is known for {_channels(self._without_range)}, so `value` is null; "
                f"to supply ranges, {HOW_TO_SUPPLY_RANGES}"
            )
        if self._without_unit:
            warnings.append(
                f"no unit is known for {_channels(self._without_unit)}; "
                f"to supply units, {HOW_TO_SUPPLY_RANGES}"
            )
        return warnings


def _channels(numbers: set[int]) -> str:
    return f"{'channel' if len(numbers) == 1 else 'channels'} {', '.join(map(str, sorted(numbers)))}"
