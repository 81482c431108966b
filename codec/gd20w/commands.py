"""The models of the seven commands, with their limits. They validate input and provide the JSON Schemas."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field, ValidationInfo, field_validator

from codec.gd20w.levels import EncodingContext, Level
from codec.gd20w.scaling import ALARM_SCALES, DEAD_BAND, MEASUREMENT, SLOPE
from codec.gd20w.tables import CHANNELS
from codec.validation import Strict, Within

MAX_SWITCHES = len(CHANNELS) - 1  # The most channels that one set_channels command may change.
_WEEK_S = 604_800
_MAX_UINT16 = 65_535


class Limit(Within):
    """A limit that applies to commands, but not to the settings that the sensor reports."""

    def check(self, number: float, info: ValidationInfo) -> float:
        return super().check(number, info) if EncodingContext.of(info).limited else number


# Such fields let a decoded command encode to the same bytes. Forms should hide them.
_ROUND_TRIP = Field(
    description="Normally 0. Kept from a decoded frame.", json_schema_extra={"readOnly": True}
)

Period = Annotated[int, Limit(60, _WEEK_S, "s")]
Multiplier = Annotated[
    int,
    Limit(1, _MAX_UINT16),
    Field(description=f"Every Nth measurement is sent. Period x multiplier is at most {_WEEK_S} s."),
]
Percent = Annotated[float, Limit(0, 100, "%")]


class Threshold(Level):
    """A point in the channel's range. Give one of value, percent or raw."""

    percent: Percent | None = Field(None, description="Of the channel's range.")
    raw: Annotated[int, Limit(*MEASUREMENT.span)] | None = Field(None, description="In steps of 0.01 %.")


class DelayedThreshold(Threshold):
    """A point in the channel's range, and a delay. Give one of value, percent or raw."""

    delay_s: Annotated[int, Limit(0, _MAX_UINT16, "s")] = Field(
        title="Delay", description="How long the threshold must stay crossed. 0 means no delay."
    )


class DeadBand(Level):
    """A part of the channel's span. Give one of value, percent or raw."""

    percent: Percent | None = Field(None, description="Of the channel's span.")
    raw: Annotated[int, Limit(*DEAD_BAND.span)] | None = Field(None, description="In steps of 0.01 %.")


class Slope(Level):
    """A change per minute, without its sign. Give one of value, percent or raw."""

    value: float | None = Field(None, description="In the channel's unit per minute. Needs its range.")
    percent: Percent | None = Field(None, description="Of the channel's span per minute.")
    raw: Annotated[int, Limit(*SLOPE.span)] | None = Field(None, description="In steps of 0.01 % per minute.")


class ForChannel(Strict):
    channel: Annotated[int, Limit(CHANNELS[0], CHANNELS[-1])] = Field(description="The channel's number.")
    sensor: Annotated[int, Within(0, 15), _ROUND_TRIP] = 0


class FactoryReset(Strict):
    """Measure hourly, send every 4 hours, enable all channels and drop all alarms. It is sent alone."""

    model_config = ConfigDict(title="Reset to factory configuration")
    command: Literal["factory_reset"]


class MainConfig(Strict):
    measurement_period_s: Period = Field(
        title="Measurement period", description="Seconds between measurements while no alarm is active."
    )
    transmission_multiplier: Multiplier = Field(title="Transmission multiplier")
    alarm_measurement_period_s: Period = Field(
        title="Measurement period in alarm", description="Seconds between measurements during an alarm."
    )
    alarm_transmission_multiplier: Multiplier = Field(title="Transmission multiplier in alarm")
    reserved: Annotated[int, Within(0, 255), _ROUND_TRIP] = 0

    @field_validator("transmission_multiplier", "alarm_transmission_multiplier")
    @classmethod
    def _check_at_least_weekly(cls, multiplier: int, info: ValidationInfo) -> int:
        period = info.data.get(
            str(info.field_name).replace("transmission_multiplier", "measurement_period_s")
        )
        if EncodingContext.of(info).limited and period and period * multiplier > _WEEK_S:
            raise ValueError(
                f"must be 1 to {_WEEK_S // period} with a period of {period} s, "
                f"because period x multiplier is at most {_WEEK_S} s"
            )
        return multiplier


class SetMainConfig(MainConfig):
    """How often the sensor measures and sends, without and with an active alarm."""

    model_config = ConfigDict(title="Set measurement and transmission periods")
    command: Literal["set_main_config"]


class GetMainConfig(Strict):
    """Ask for the periods and multipliers. A packet holds one get command at most."""

    model_config = ConfigDict(title="Get measurement and transmission periods")
    command: Literal["get_main_config"]


class ResetBattery(Strict):
    """Reset the battery indicator, as after a battery change."""

    model_config = ConfigDict(title="Reset battery indicator")
    command: Literal["reset_battery"]


class ChannelSwitch(ForChannel):
    model_config = ConfigDict(title="Channel")
    enabled: bool = Field(description="A disabled channel sends neither data nor alarms.")


class SetChannels(Strict):
    """Switch channels on or off. At least one must stay on."""

    model_config = ConfigDict(title="Enable or disable channels")
    command: Literal["set_channels"]
    channels: list[ChannelSwitch] = Field(
        min_length=1, max_length=MAX_SWITCHES, description="The channels to change, each once."
    )

    @field_validator("channels")
    @classmethod
    def _check_distinct(cls, switches: list[ChannelSwitch]) -> list[ChannelSwitch]:
        if len({(switch.sensor, switch.channel) for switch in switches}) < len(switches):
            raise ValueError("must name each channel only once")
        return switches


class AlarmSettings(ForChannel):
    dead_band: DeadBand | None = Field(
        None,
        validate_default=True,
        title="Dead band",
        description="The hysteresis of all threshold alarms on the channel. 0 if left out.",
    )
    low_threshold: Threshold | None = Field(None, title="Low threshold", description="Alarm below this.")
    high_threshold: Threshold | None = Field(None, title="High threshold", description="Alarm above this.")
    falling_slope: Slope | None = Field(None, title="Falling slope", description="Alarm on a faster fall.")
    rising_slope: Slope | None = Field(None, title="Rising slope", description="Alarm on a faster rise.")
    low_threshold_delayed: DelayedThreshold | None = Field(
        None, title="Low threshold with delay", description="Alarm after some time below this."
    )
    high_threshold_delayed: DelayedThreshold | None = Field(
        None, title="High threshold with delay", description="Alarm after some time above this."
    )
    reserved: Annotated[int, Within(0, 3), _ROUND_TRIP] = 0

    @field_validator("dead_band", *ALARM_SCALES)
    @classmethod
    def _resolve_raw(cls, level: Level | None, info: ValidationInfo) -> Level | None:
        name = str(info.field_name)
        if level is None:
            return DeadBand.model_construct(raw=0) if name == "dead_band" else None
        if "channel" in info.data:
            level.resolve(
                name, info.data["channel"], ALARM_SCALES.get(name, DEAD_BAND), EncodingContext.of(info)
            )
        return level


class SetProcessAlarms(AlarmSettings):
    """Replace all of a channel's alarms, and enable the channel. An alarm that is left out is off."""

    model_config = ConfigDict(title="Set process alarms")
    command: Literal["set_process_alarms"]


class GetProcessAlarms(ForChannel):
    """Ask for a channel's alarm settings. A packet holds one get command at most."""

    model_config = ConfigDict(title="Get process alarms")
    command: Literal["get_process_alarms"]


COMMANDS: dict[str, type[Strict]] = {
    "factory_reset": FactoryReset,
    "set_main_config": SetMainConfig,
    "get_main_config": GetMainConfig,
    "reset_battery": ResetBattery,
    "set_channels": SetChannels,
    "set_process_alarms": SetProcessAlarms,
    "get_process_alarms": GetProcessAlarms,
}
