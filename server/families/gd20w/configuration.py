"""What a GD-20-W is known to run."""

from copy import deepcopy
from dataclasses import dataclass, field

from codec.base import Json
from codec.gd20w.scaling import ALARM_SCALES
from codec.gd20w.tables import CHANNELS
from server.base import clock
from server.devices.device import Device
from server.devices.facts import Facts
from server.events.position import Position

MAIN_KEYS = (
    "measurement_period_s",
    "transmission_multiplier",
    "alarm_measurement_period_s",
    "alarm_transmission_multiplier",
)
#: Whatever its settings, the sensor sends a keep-alive this often (3.8).
KEEP_ALIVE_PERIOD = clock.DAY
#: Section 4.2 of the manual.
_FACTORY_MAIN = dict(zip(MAIN_KEYS, (3600, 4, 3600, 4), strict=True))
_NO_ALARMS = {"dead_band": {"raw": 0}}
_FORGOTTEN_ON_DRIFT = ("main", *(f"alarms/{channel}" for channel in CHANNELS))


def settings_made_by(command: Json) -> Json:
    """The settings after a decoded command or read-back, by name: `main`, `alarms/N` and `enabled/N`."""
    match command["command"]:
        case "factory_reset":
            per_channel = {f"alarms/{n}": _NO_ALARMS for n in CHANNELS} | {
                f"enabled/{n}": True for n in CHANNELS
            }
            return {"main": _FACTORY_MAIN} | per_channel
        case "set_main_config":
            return {"main": {key: command[key] for key in MAIN_KEYS}}
        case "set_channels":
            return {f"enabled/{switch['channel']}": switch["enabled"] for switch in command["channels"]}
        case "set_process_alarms":
            levels = {
                name: {key: command[name][key] for key in ("raw", "delay_s") if key in command[name]}
                for name in ("dead_band", *ALARM_SCALES)
                if name in command
            }
            return {f"alarms/{command['channel']}": levels, f"enabled/{command['channel']}": True}
    return {}


@dataclass
class Configuration:
    """A view that changes the device which it was given."""

    device: Device
    _facts: Facts = field(init=False)

    def __post_init__(self) -> None:
        self._facts = Facts(self.device.configuration.setdefault("facts", {}))

    def reported(self) -> dict[str, Json]:
        """Each known setting's `value`, `source` and `time`, by name."""
        known = {}
        for name in (*_FORGOTTEN_ON_DRIFT, *(f"enabled/{channel}" for channel in CHANNELS)):
            if (fact := self._facts.get(name)) and fact.value:
                known[name] = fact.value | {"time": fact.time}
        # No command reads the switches back, but a data message holds every enabled channel.
        if sending := Facts(self.device.state).get("sending"):
            for channel in CHANNELS:
                switched = self._facts.get(f"enabled/{channel}")
                if switched is None or switched.position < sending.position:
                    shown = {"value": channel in sending.value, "source": "data", "time": sending.time}
                    known[f"enabled/{channel}"] = shown
        return known

    def main(self) -> Json | None:
        known = self._facts.value("main")
        return known["value"] if known else None

    def after(self, commands: list[Json]) -> Json:
        """The known settings by name, once these decoded commands are applied too."""
        settings = {name: known["value"] for name, known in self.reported().items()}
        for command in commands:
            settings |= settings_made_by(command)
        return deepcopy(settings)

    def note_applied(self, transaction_id: int, commands: list[Json], position: Position) -> None:
        settings: Json = {}
        for command in commands:
            settings |= settings_made_by(command)
        source = "factory_reset" if transaction_id == 0 else "applied"
        for name, value in settings.items():
            self._facts.remember(name, position, {"value": value, "source": source})
        # The manual does not say whether a command that sets nothing changes the config ID.
        still_possible = [] if settings else self.expected_ids(position) or []
        if settings or still_possible:
            self.expect_ids(sorted({*still_possible, transaction_id}), position)

    def note_read_back(self, reply: Json, position: Position) -> None:
        as_command = reply | {"command": reply["command"].replace("get_", "set_")}
        for name, value in settings_made_by(as_command).items():
            if name in _FORGOTTEN_ON_DRIFT:
                self._facts.remember(name, position, {"value": value, "source": "read_back"})

    def expected_ids(self, position: Position) -> list[int] | None:
        """The config IDs that need no explanation in a frame at this position. None if none is known."""
        if fact := self._facts.get("config_ids"):
            return list(fact.value)
        seen = Facts(self.device.state).get("config_id")
        return [seen.value] if seen and seen.position < position else None

    def expect_ids(self, config_ids: list[int], position: Position) -> None:
        self._facts.remember("config_ids", position, config_ids)

    def is_superseded(self, position: Position) -> bool:
        """Whether a later frame has already shown the config ID."""
        facts = (self._facts.get("config_ids"), Facts(self.device.state).get("config_id"))
        return any(fact.position > position for fact in facts if fact)

    def note_drift(self, config_id: int, position: Position) -> None:
        self._facts.remember("drift", position, config_id)
        for name in _FORGOTTEN_ON_DRIFT:
            self._facts.remember(name, position, None)

    def drift(self) -> Json | None:
        """Set from an unknown config ID until every setting is known again."""
        fact = self._facts.get("drift")
        if fact is None:
            return None
        known = self.after([])
        needed = ["main", *(f"alarms/{channel}" for channel in active_channels(known))]
        return None if known.keys() >= set(needed) else {"config_id": fact.value, "since": fact.time}


def active_channels(settings: Json) -> list[int]:
    """The channels that are not known to be disabled."""
    return [channel for channel in CHANNELS if settings.get(f"enabled/{channel}", True)]


def longest_period(main: Json | None) -> int:
    """The longest time between two uplinks, in or out of alarm, under a main configuration."""
    if main is None:
        return KEEP_ALIVE_PERIOD
    seconds: int = max(
        main[f"{prefix}measurement_period_s"] * main[f"{prefix}transmission_multiplier"]
        for prefix in ("", "alarm_")
    )
    return min(seconds * clock.SECOND, KEEP_ALIVE_PERIOD)
