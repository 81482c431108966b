"""Convert a level that is given as a value, a percentage or a raw number to the raw number that is sent."""

from dataclasses import dataclass, field

from pydantic import ConfigDict, Field, ValidationInfo

from codec.gd20w.scaling import HOW_TO_SUPPLY_RANGES, Channel, Label, Line, Scale, Sensor
from codec.validation import Strict


@dataclass
class EncodingContext:
    """The validation context while a frame is being built."""

    sensor: Sensor
    #: Whether the manual's limits apply. They do for a command, but an uplink may report anything that its
    #: bytes can hold.
    limited: bool
    warnings: list[str] = field(default_factory=list)

    @staticmethod
    def of(info: ValidationInfo) -> "EncodingContext":
        assert isinstance(info.context, EncodingContext)
        return info.context


# The base of thresholds, slopes, dead bands and readings. A docstring would appear in the JSON Schemas.
class Level(Strict):
    model_config = ConfigDict(
        json_schema_extra={"anyOf": [{"required": [key]} for key in ("value", "percent", "raw")]}
    )

    value: float | None = Field(None, description="In the channel's unit. Needs the channel's range.")
    percent: float | None = None
    raw: int | None = None
    unit: Label | None = Field(None, description="If given, it must be the channel's unit.")

    def resolve(self, name: str, number: int, scale: Scale, encoding: EncodingContext) -> None:
        """Set `raw` from the given fields. A ValueError states the limits in the unit that was given."""
        channel = encoding.sensor.channel(number)
        label = f"channel {number} {name}"
        self._check_unit(channel, scale, label, encoding)
        if self.percent is not None:
            self._set_raw_from("percent", self.percent, "%", scale.percent, scale, label, encoding)
        if self.value is not None:
            if line := scale.physical(channel):
                unit = scale.unit(channel)
                self._set_raw_from(
                    "value", self.value, unit if isinstance(unit, str) else "", line, scale, label, encoding
                )
            elif self.raw is None:
                raise ValueError(
                    f"value needs the range of channel {number}; give percent or raw, "
                    f"or supply ranges: {HOW_TO_SUPPLY_RANGES}"
                )
            else:
                encoding.warnings.append(
                    f"{label}: value is ignored for raw {self.raw}, as no range is known"
                )
        if self.raw is None:
            raise ValueError("needs one of value, percent or raw")

    def _check_unit(self, channel: Channel, scale: Scale, label: str, encoding: EncodingContext) -> None:
        if self.unit in (None, channel.unit, scale.unit(channel)):
            return
        if channel.unit is not None:
            raise ValueError(f"unit must be {scale.unit(channel)}, as on channel {channel.channel}")
        if self.value is not None and scale.physical(channel):
            encoding.warnings.append(f"{label}: unit was not checked, as the channel's unit is not known")

    def _set_raw_from(
        self,
        key: str,
        given: float,
        unit: str,
        line: Line,
        scale: Scale,
        label: str,
        encoding: EncodingContext,
    ) -> None:
        """Set `raw` from a value or a percentage, after checking its range and that it agrees with `raw`."""

        def formatted(number: float) -> str:
            return f"{repr(number).removesuffix('.0')} {unit}".rstrip()

        low, high = scale.span if encoding.limited else (0, scale.highest_valid)
        if not line.value(low) <= given <= line.value(high):
            start = repr(line.value(low)).removesuffix(".0")
            raise ValueError(f"{key} must be {start} to {formatted(line.value(high))}")
        # Where a float is coarser than a step, several raw numbers have the same value.
        if self.raw is not None and low <= self.raw <= high and line.value(self.raw) == given:
            return
        raw = min(max(round(line.raw(given)), low), high)
        if self.raw not in (None, raw):
            raise ValueError(
                f"{key} {formatted(given)} is raw {raw}, which disagrees with the others; "
                "give only one of value, percent or raw"
            )
        self.raw = raw
        if line.value(raw) != given:
            encoding.warnings.append(
                f"{label}: {formatted(given)} is rounded to {formatted(line.value(raw))}"
            )
