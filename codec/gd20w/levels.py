"""From a level as someone gives it (value, percent or raw) to the number that goes on the wire."""

from dataclasses import dataclass, field

from pydantic import ConfigDict, Field, ValidationInfo

from codec.gd20w.scaling import HOW_TO_SUPPLY_RANGES, Channel, Label, Line, Scale, Sensor
from codec.validation import Strict


@dataclass
class Draft:
    """The validation context while a frame is being built."""

    sensor: Sensor
    #: A command must keep the manual's limits. An uplink may report anything that its bytes can hold.
    limited: bool
    warnings: list[str] = field(default_factory=list)

    @staticmethod
    def of(info: ValidationInfo) -> "Draft":
        assert isinstance(info.context, Draft)
        return info.context


class Level(Strict):
    model_config = ConfigDict(
        json_schema_extra={"anyOf": [{"required": [key]} for key in ("value", "percent", "raw")]}
    )

    value: float | None = Field(None, description="In the channel's unit. Needs the channel's range.")
    percent: float | None = None
    raw: int | None = None
    unit: Label | None = Field(None, description="If given, it must be the channel's unit.")

    def resolve(self, name: str, number: int, scale: Scale, draft: Draft) -> None:
        """Set `raw` from what was given, or raise ValueError in the unit that it was given in."""
        channel = draft.sensor.channel(number)
        place = f"channel {number} {name}"
        self._check_unit(channel, scale, place, draft)
        if self.percent is not None:
            self._take("percent", self.percent, "%", scale.percent, scale, place, draft)
        if self.value is not None:
            if line := scale.physical(channel):
                unit = scale.unit(channel)
                self._take(
                    "value", self.value, unit if isinstance(unit, str) else "", line, scale, place, draft
                )
            elif self.raw is None:
                raise ValueError(
                    f"value needs the range of channel {number}; give percent or raw, "
                    f"or supply ranges: {HOW_TO_SUPPLY_RANGES}"
                )
            else:
                draft.warnings.append(f"{place}: value is ignored for raw {self.raw}, as no range is known")
        if self.raw is None:
            raise ValueError("needs one of value, percent or raw")

    def _check_unit(self, channel: Channel, scale: Scale, place: str, draft: Draft) -> None:
        if self.unit in (None, channel.unit, scale.unit(channel)):
            return
        if channel.unit is not None:
            raise ValueError(f"unit must be {scale.unit(channel)}, as on channel {channel.channel}")
        if self.value is not None and scale.physical(channel):
            draft.warnings.append(f"{place}: unit was not checked, as the channel's unit is not known")

    def _take(
        self, key: str, given: float, unit: str, line: Line, scale: Scale, place: str, draft: Draft
    ) -> None:
        def shown(number: float) -> str:
            return f"{repr(number).removesuffix('.0')} {unit}".rstrip()

        low, high = scale.span if draft.limited else (0, scale.highest_valid)
        if not line.value(low) <= given <= line.value(high):
            start = repr(line.value(low)).removesuffix(".0")
            raise ValueError(f"{key} must be {start} to {shown(line.value(high))}")
        # Where a float is coarser than a step, several raw numbers have the same value.
        if self.raw is not None and low <= self.raw <= high and line.value(self.raw) == given:
            return
        raw = min(max(round(line.raw(given)), low), high)
        if self.raw not in (None, raw):
            raise ValueError(
                f"{key} {shown(given)} is raw {raw}, which disagrees with the others; "
                "give only one of value, percent or raw"
            )
        self.raw = raw
        if line.value(raw) != given:
            draft.warnings.append(f"{place}: {shown(given)} is rounded to {shown(line.value(raw))}")
