"""A GD-20-W's settings, and the commands' effect on them. Section numbers refer to the sensor's manual."""

from dataclasses import dataclass, field
from typing import Any, NotRequired, TypedDict, cast

from codec.base import Json
from codec.gd20w.scaling import ALARM_SCALES
from codec.gd20w.tables import CHANNELS
from server.base import clock

#: The sensor sends a keep-alive this often, whatever its settings are (section 3.8).
KEEP_ALIVE_PERIOD = clock.DAY


class MainSettings(TypedDict):
    """How often the sensor measures, and after how many measurements it sends."""

    measurement_period_s: int
    transmission_multiplier: int
    #: These two apply while an alarm is active.
    alarm_measurement_period_s: int
    alarm_transmission_multiplier: int


class RawLevel(TypedDict):
    """An alarm's level or a dead band, as the sensor holds it."""

    raw: int
    delay_s: NotRequired[int]


#: One channel's `dead_band` and the levels of its alarms, by name.
AlarmSettings = dict[str, RawLevel]


@dataclass(frozen=True)
class Settings:
    """Some or all of a sensor's settings. A setting that is missing is not known."""

    main: MainSettings | None = None
    #: These two are by channel.
    alarms: dict[int, AlarmSettings] = field(default_factory=dict)
    enabled: dict[int, bool] = field(default_factory=dict)

    def __or__(self, newer: "Settings") -> "Settings":
        return Settings(newer.main or self.main, self.alarms | newer.alarms, self.enabled | newer.enabled)

    def active_channels(self) -> list[int]:
        """Return the channels that are not known to be disabled."""
        return [channel for channel in CHANNELS if self.enabled.get(channel, True)]

    def alarm_levels(self, channel: int) -> dict[str, RawLevel]:
        """Return the levels of the channel's alarms by name, without its dead band."""
        return {name: level for name, level in self.alarms.get(channel, {}).items() if name in ALARM_SCALES}

    def by_name(self) -> dict[str, Any]:
        """Return the settings by the names under which they are stored: `main`, `alarms/N`, `enabled/N`."""
        return {
            **({"main": self.main} if self.main else {}),
            **{f"alarms/{channel}": levels for channel, levels in self.alarms.items()},
            **{f"enabled/{channel}": is_enabled for channel, is_enabled in self.enabled.items()},
        }


#: Section 4.2.
FACTORY_SETTINGS = Settings(
    main=MainSettings(
        measurement_period_s=3600,
        transmission_multiplier=4,
        alarm_measurement_period_s=3600,
        alarm_transmission_multiplier=4,
    ),
    alarms={channel: {"dead_band": RawLevel(raw=0)} for channel in CHANNELS},
    enabled=dict.fromkeys(CHANNELS, True),
)


def settings_made_by(*commands: Json) -> Settings:
    """Return the settings that these decoded commands make, when they are applied in order."""
    settings = Settings()
    for command in commands:
        match command["command"]:
            case "factory_reset":
                settings |= FACTORY_SETTINGS
            case "set_main_config":
                main = {key: command[key] for key in MainSettings.__annotations__}
                settings |= Settings(main=cast(MainSettings, main))
            case "set_channels":
                switches = command["channels"]
                settings |= Settings(enabled={switch["channel"]: switch["enabled"] for switch in switches})
            case "set_process_alarms":
                names = ("dead_band", *ALARM_SCALES)
                levels = {name: _raw_level(command[name]) for name in names if name in command}
                # Setting a channel's alarms also enables it.
                settings |= Settings(alarms={command["channel"]: levels}, enabled={command["channel"]: True})
    return settings


def longest_period(main: MainSettings | None, is_in_alarm: bool = False) -> int:
    """Return the longest time between two uplinks, which is at most that of the keep-alive."""
    return min(reporting_period(main, is_in_alarm), KEEP_ALIVE_PERIOD) if main else KEEP_ALIVE_PERIOD


def reporting_period(main: MainSettings, is_in_alarm: bool = False) -> int:
    """Return the longest time between two data messages.

    The alarm period counts even without an alarm, because the frame that started one may have been lost.
    """
    seconds = main["alarm_measurement_period_s"] * main["alarm_transmission_multiplier"]
    if not is_in_alarm:
        seconds = max(seconds, main["measurement_period_s"] * main["transmission_multiplier"])
    return seconds * clock.SECOND


def _raw_level(level: RawLevel) -> RawLevel:
    """Return a decoded level without its scaled values, which depend on the channel's range."""
    if "delay_s" in level:
        return RawLevel(raw=level["raw"], delay_s=level["delay_s"])
    return RawLevel(raw=level["raw"])
