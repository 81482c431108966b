"""The sensor's configuration, and what commands do to it."""

from dataclasses import dataclass, field

from codec.base import Json
from codec.gd20w.tables import PROCESS_ALARMS

_FACTORY_MAIN = {  # Section 4.2.
    "measurement_period_s": 3600,
    "transmission_multiplier": 4,
    "alarm_measurement_period_s": 3600,
    "alarm_transmission_multiplier": 4,
}


class Rejected(Exception):
    """The sensor rejects the packet, and applies no part of it."""


@dataclass
class Settings:
    #: Whether each channel is enabled.
    enabled: dict[int, bool]
    #: Each channel's raw alarm levels: {"dead_band": {"raw": 100}, "low_threshold": {"raw": 8192}}.
    alarms: dict[int, Json]
    #: The four fields of `set_main_config`.
    main: dict[str, int] = field(default_factory=_FACTORY_MAIN.copy)

    @classmethod
    def factory(cls, channel_count: int) -> "Settings":
        numbers = range(channel_count)
        return cls(dict.fromkeys(numbers, True), {number: {"dead_band": {"raw": 0}} for number in numbers})

    def run(self, command: Json) -> Json | None:
        """Carry out a decoded command. A get command returns its reply."""
        match name := command["command"]:
            case "factory_reset":
                vars(self).update(vars(self.factory(len(self.enabled))))
            case "set_main_config":
                self.main = {key: command[key] for key in _FACTORY_MAIN}
            case "set_channels":
                self.enabled |= {self._channel(switch): switch["enabled"] for switch in command["channels"]}
            case "set_process_alarms":
                self.enabled[self._channel(command)] = True
                self.alarms[command["channel"]] = {
                    level: {key: command[level][key] for key in ("raw", "delay_s") if key in command[level]}
                    for level in ("dead_band", *PROCESS_ALARMS)
                    if level in command
                }
            case "get_main_config":
                return {"command": name, **self.main}
            case "get_process_alarms":
                return {"command": name, "channel": command["channel"], **self.alarms[self._channel(command)]}
        return None

    def _channel(self, command: Json) -> int:
        if command["channel"] not in self.enabled:
            raise Rejected(f"the sensor has no channel {command['channel']}")
        return int(command["channel"])
