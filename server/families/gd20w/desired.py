"""A GD-20-W's desired configuration, and the commands that bring the sensor to it."""

from collections import Counter
from functools import lru_cache
from typing import Self

from pydantic import Field, model_validator
from pydantic_core import from_json, to_json

from codec.base import CodecError, Json
from codec.gd20w.commands import MAX_SWITCHES
from codec.gd20w.scaling import ChannelNumber, Scaler, Sensor
from codec.gd20w.tables import CHANNELS
from codec.validation import Strict
from server.base.errors import checked
from server.families.family import Configurator
from server.families.gd20w.configuration import Configuration
from server.families.gd20w.packets import build_commands
from server.families.gd20w.settings import settings_made_by
from server.model.device import Device
from server.model.downlink import Downlink
from server.model.facts import Facts

#: A raw number that is valid for every kind of level.
_ANY_RAW = 5000


class DesiredChannel(Strict):
    channel: ChannelNumber
    enabled: bool | None = None
    #: The fields of set_process_alarms. An empty object asks for no alarms.
    alarms: Json | None = None


class DesiredChange(Strict):
    """A change of the desired settings. A setting that is left out stays, and null removes it."""

    main: Json | None = None
    channels: list[DesiredChannel] = Field(default_factory=list, max_length=len(CHANNELS))

    @model_validator(mode="after")
    def _check_channels_differ(self) -> Self:
        if max(Counter(channel.channel for channel in self.channels).values(), default=0) > 1:
            raise ValueError("channels: must name each channel only once")
        return self

    def by_name(self) -> Json:
        """Return the given settings under their stored names: `main`, `enabled/N` and `alarms/N`."""
        named: Json = {"main": self.main} if "main" in self.model_fields_set else {}
        for channel in self.channels:
            for key in channel.model_fields_set - {"channel"}:
                named[f"{key}/{channel.channel}"] = getattr(channel, key)
        return named


class Gd20wConfigurator(Configurator):
    def view(self, device: Device, pending: list[Downlink]) -> Json:
        return _view(device, [command for entry in pending for command in entry.commands])

    def desire(self, device: Device, change: Json, pending: list[Downlink]) -> list[Json]:
        desired = device.configuration.get("desired", {}) | checked(DesiredChange, change).by_name()
        device.configuration["desired"] = _without_nulls(desired)
        under_way = [command for entry in pending for command in entry.commands]
        return _difference(device, Configuration(device).known_settings(under_way).by_name())

    def read_back(self, device: Device) -> list[Json]:
        channels = Configuration(device).known_settings().active_channels()
        return [
            {"command": "get_main_config"},
            *({"command": "get_process_alarms", "channel": n} for n in channels),
        ]

    def combine(self, earlier: Json, change: Json) -> Json:
        return _as_change(
            checked(DesiredChange, earlier).by_name() | checked(DesiredChange, change).by_name()
        )

    def could_be_taken(self, change: Json) -> bool:
        desired = _without_nulls(checked(DesiredChange, change).by_name())
        for name in desired.keys() & {f"alarms/{channel}" for channel in CHANNELS}:
            desired[name] = {alarm: _needing_no_range(level) for alarm, level in desired[name].items()}
        try:
            _difference(Device("", configuration={"desired": desired}), {})
        except CodecError:
            return False
        return True

    def without_removals(self, change: Json) -> Json:
        return _as_change(_without_nulls(checked(DesiredChange, change).by_name()))

    def traits(self, device: Device, change: Json) -> dict[str, str]:
        with_levels = {
            channel.channel for channel in checked(DesiredChange, change).channels if channel.alarms
        }
        return {
            f"the {name} of channel {channel['channel']}": str(value)
            for channel in device.channels
            if channel["channel"] in with_levels
            for name, value in (("measurand", channel["measurand"]), ("unit", channel["unit"]))
            if value is not None
        }


def _as_change(named: Json) -> Json:
    """Return the change that sets exactly these settings. It reverses `DesiredChange.by_name`."""
    change: Json = {"main": named["main"]} if "main" in named else {}
    for channel in CHANNELS:
        keys = [key for key in ("enabled", "alarms") if f"{key}/{channel}" in named]
        if keys:
            settings = {key: named[f"{key}/{channel}"] for key in keys}
            change.setdefault("channels", []).append({"channel": channel, **settings})
    return change


def _needing_no_range(level: object) -> object:
    """Add a raw number to a level that has only a value, so that it can be checked without a range."""
    if isinstance(level, dict) and level.get("value") is not None and level.get("percent") is None:
        return level | {"raw": _ANY_RAW}
    return level


def _without_nulls(settings: Json) -> Json:
    return {name: value for name, value in settings.items() if value is not None}


def unmet_settings(device: Device) -> tuple[str, ...]:
    """Describe the settings that are desired, and that the sensor is not known to run."""
    if not (desired := device.configuration.get("desired")):
        return ()
    scales = [{key: channel[key] for key in ("channel", "min", "max", "unit")} for channel in device.channels]
    return _unmet(to_json([desired, scales, Configuration(device).known_settings().by_name()]))


# This is needed for every frame, and building the commands costs more than all other work on a frame.
@lru_cache(maxsize=1024)
def _unmet(inputs: bytes) -> tuple[str, ...]:
    desired, channels, running = from_json(inputs)
    try:
        commands = _difference(Device("", channels=channels, configuration={"desired": desired}), running)
    except CodecError:
        return ("settings, which no longer fit its ranges",)
    words = {"set_main_config": "periods", "set_channels": "choice of channels"}
    unmet = (
        words.get(command["command"]) or f"alarms of channel {command['channel']}" for command in commands
    )
    return tuple(dict.fromkeys(unmet))


def _view(device: Device, pending: list[Json]) -> Json:
    configuration = Configuration(device)
    reported = configuration.reported()
    sources = {name: {"source": known["source"], "time": known["time"]} for name, known in reported.items()}
    try:
        difference, warnings = _difference(device, configuration.known_settings().by_name()), []
    except CodecError as error:  # The ranges have changed since the operator asked.
        difference, warnings = None, error.errors
    return {
        "config_id": Facts(device.state).value("config_id"),
        "notes": configuration.notes(),
        "drift": configuration.drift(),
        "desired": _nested(device.configuration.get("desired", {})),
        "reported": _nested(_scaled(device, configuration.known_settings().by_name())),
        "upcoming": _nested(_scaled(device, configuration.assumed_settings(pending).by_name())),
        "sources": _nested(sources),
        "difference": difference,
        "warnings": warnings,
    }


def _scaled(device: Device, settings: Json) -> Json:
    """Add each alarm level's value in the channel's unit to the settings, and return them."""
    scaler = Scaler(Sensor.model_validate(device.codec_context))
    for channel in CHANNELS:
        if alarms := settings.get(f"alarms/{channel}"):
            scaled = scaler.alarm_settings(alarms | {"channel": channel})
            settings[f"alarms/{channel}"] = {name: scaled[name] for name in alarms}
    return settings


def _nested(named: Json) -> Json:
    """Turn settings by name into the API's shape, which has `main` and a list of channels."""
    channels = [
        {"channel": n, "enabled": named.get(f"enabled/{n}"), "alarms": named.get(f"alarms/{n}")}
        for n in CHANNELS
    ]
    return {"main": named.get("main"), "channels": channels}


def _difference(device: Device, running: Json) -> list[Json]:
    """Return the commands that turn the `running` settings into the desired ones.

    A setting that is not known counts as different. Levels are compared as raw numbers, after rounding.
    """
    desired = device.configuration.get("desired", {})
    asked = {"main": desired["main"] | {"command": "set_main_config"}} if "main" in desired else {}
    for channel in CHANNELS:
        if (alarms := desired.get(f"alarms/{channel}")) is not None:
            asked[f"channel {channel}: alarms"] = alarms | {
                "command": "set_process_alarms",
                "channel": channel,
            }

    commands = []
    for command in build_commands(device, asked):
        made = settings_made_by(command.built).by_name()
        if any(running.get(name) != value for name, value in made.items() if not name.startswith("enabled/")):
            commands.append(command.asked)
            running = running | made  # Setting a channel's alarms also enables it.

    # Enabling comes first, so that a channel is active at every step.
    switches = [
        {"channel": channel, "enabled": enabled}
        for enabled in (True, False)
        for channel in CHANNELS
        if desired.get(f"enabled/{channel}") is enabled and running.get(f"enabled/{channel}") is not enabled
    ]
    return commands + [
        {"command": "set_channels", "channels": switches[at : at + MAX_SWITCHES]}
        for at in range(0, len(switches), MAX_SWITCHES)
    ]
