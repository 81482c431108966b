"""What a GD-20-W is known to run."""

from copy import deepcopy

from codec.base import Json
from codec.gd20w.scaling import ALARM_SCALES
from codec.gd20w.tables import CHANNELS
from server.base import clock
from server.model.device import Device
from server.model.facts import Fact, Facts
from server.model.position import Position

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
_SWITCHES = tuple(f"enabled/{channel}" for channel in CHANNELS)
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


class Configuration:
    """A view that changes the device which it was given."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self._facts = Facts(device.configuration.setdefault("facts", {}))

    def reported(self) -> dict[str, Json]:
        """Each known setting's `value`, `source` and `time`, by name."""
        known = {}
        for name in (*_FORGOTTEN_ON_DRIFT, *_SWITCHES):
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

    def enabled_channels(self) -> list[int]:
        if self.device.configuration["facts"].keys().isdisjoint(_SWITCHES):
            sent = Facts(self.device.state).value("sending")
            return [channel for channel in CHANNELS if sent is None or channel in sent]
        sending = Facts(self.device.state).get("sending")
        enabled = []
        for channel in CHANNELS:
            switched = self._facts.get(f"enabled/{channel}")
            if switched and not (sending and switched.position < sending.position):
                enabled += [channel] * switched.value["value"]
            elif sending is None or channel in sending.value:
                enabled.append(channel)
        return enabled

    def main(self) -> Json | None:
        known = self._facts.value("main")
        return known["value"] if known else _FACTORY_MAIN if self._starts_from_factory() else None

    def upcoming(self, commands: list[Json]) -> Json:
        """As `after`. Where the sensor came from config ID 0, the factory's settings fill the gaps."""
        implied = settings_made_by({"command": "factory_reset"}) if self._starts_from_factory() else {}
        return deepcopy(implied) | self.after(commands)

    def notes(self) -> list[str]:
        if self._config_id() != 0:
            return []
        return [
            "the sensor runs its factory configuration: it reports every "
            "4 hours, and has no process alarm set"
        ]

    def _config_id(self) -> int | None:
        state, expected = Facts(self.device.state), self._facts.value("config_ids")
        seen: int | None = state.value("config_id")
        if expected and (seen is None or state.order_of("config_id") < self._facts.order_of("config_ids")):
            return int(min(expected))
        return seen

    def _starts_from_factory(self) -> bool:
        return bool(self._facts.value("from_factory")) or self._config_id() == 0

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
        if self._starts_from_factory():
            self._facts.remember("from_factory", position, True)
        self.note_endings(commands, position)
        for name, value in settings.items():
            self._facts.remember(name, position, {"value": value, "source": source})
        # The manual does not say whether a command that sets nothing changes the config ID.
        still_possible = [] if settings else self.expected_ids(position) or []
        if settings or still_possible:
            self.expect_ids(sorted({*still_possible, transaction_id}), position)

    def note_endings(self, commands: list[Json], position: Position) -> None:
        """Applied commands end alarms, and no frame of the sensor's says so."""
        for command in commands:
            if command["command"] == "reset_battery":
                self._facts.remember("battery_reset", position, True)
            for name, value in settings_made_by(command).items():
                setting, _, channel = name.partition("/")
                if setting == "alarms":
                    self._facts.remember(f"ended/{channel}", position, "its alarm settings were replaced")
                elif setting == "enabled" and not value:
                    self._facts.remember(f"ended/{channel}", position, "its channel was disabled")

    def alarms_ended(self, channel: int) -> Fact | None:
        """The last command that ended the channel's process alarms. Its value says how."""
        return self._facts.get(f"ended/{channel}")

    def battery_was_reset(self, since: Position) -> bool:
        return self._facts.is_after("battery_reset", since)

    def note_meant(self, channel: int, levels: Json, position: Position) -> None:
        self._facts.remember(f"meant/{channel}", position, {"channel": channel, "levels": levels})

    def levels_meant(self) -> dict[int, Json]:
        """For each channel, the levels that it still runs, with the amounts that they were set to be."""
        found = {}
        for fact in self._facts.starting_with("meant/"):
            channel = fact.value["channel"]
            running = (self._facts.value(f"alarms/{channel}") or {}).get("value", {})
            levels = fact.value["levels"].items()
            if channel in self.enabled_channels():
                found[channel] = {
                    name: one for name, one in levels if running.get(name, {}).get("raw") == one["raw"]
                }
        return found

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
        if config_id == 0:
            known = self.after([])
            lost = [channel for channel in active_channels(known) if alarms_in(known, channel)]
            still_lost = reset.value if (reset := self.unasked_reset()) else []
            self._facts.remember("unasked_reset", position, sorted({*lost, *still_lost}))
        self._facts.remember("from_factory", position, config_id == 0)
        self._facts.remember("drift", position, config_id)
        for name in _FORGOTTEN_ON_DRIFT:
            self._facts.remember(name, position, None)

    def unasked_reset(self) -> Fact | None:
        """A return to config ID 0 that has not been made good.

        Its value lists the channels that lack alarms.
        """
        drift, reset = self._facts.get("drift"), self._facts.get("unasked_reset")
        if drift is None or drift.value != 0:
            return None
        # An earlier release did not keep which channels had alarms.
        lost = reset.value if reset else []
        unset = [n for n in lost or CHANNELS if not self._facts.is_after(f"ended/{n}", drift.position)]
        is_open = bool(unset) if lost else len(unset) == len(CHANNELS)
        return Fact(drift.position, unset if lost else []) if is_open else None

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


def alarms_in(settings: Json, channel: int) -> Json:
    """The levels of the channel's alarms, by name."""
    return {
        name: level for name, level in settings.get(f"alarms/{channel}", {}).items() if name in ALARM_SCALES
    }


def longest_period(main: Json | None, is_in_alarm: bool = False) -> int:
    """The longest time between two uplinks. Out of alarm it allows for one whose start was missed."""
    if main is None:
        return KEEP_ALIVE_PERIOD
    seconds: int = main["alarm_measurement_period_s"] * main["alarm_transmission_multiplier"]
    if not is_in_alarm:
        seconds = max(seconds, main["measurement_period_s"] * main["transmission_multiplier"])
    return min(seconds * clock.SECOND, KEEP_ALIVE_PERIOD)
