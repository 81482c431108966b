"""What an operator wants a GD-20-W to run, and the commands that make up the difference."""

from collections import Counter
from typing import Self

import sqlalchemy as sa
from pydantic import Field, model_validator

from codec.base import CodecError, Json
from codec.gd20w.commands import MAX_SWITCHES
from codec.gd20w.scaling import ChannelNumber, Scaler, Sensor
from codec.gd20w.tables import CHANNELS
from codec.validation import Strict
from server.devices.device import Device, ids_with_tag
from server.devices.facts import Facts
from server.devices.gd20w_configuration import Configuration, active_channels, settings_made_by
from server.downlinks.entries import Entry, open_entries
from server.downlinks.gd20w_packets import build_commands
from server.downlinks.ledger import DownlinkRequest, Ledger, require_gd20w
from server.errors import Conflict, NotFound


class DesiredChannel(Strict):
    channel: ChannelNumber
    enabled: bool | None = None
    #: The fields of set_process_alarms. An empty object asks for no alarms.
    alarms: Json | None = None


class DesiredChange(Strict):
    """What is left out stays as it is. Null stops wanting anything of that setting."""

    main: Json | None = None
    channels: list[DesiredChannel] = Field(default_factory=list, max_length=len(CHANNELS))
    dry_run: bool = False

    @model_validator(mode="after")
    def _check_channels_differ(self) -> Self:
        if max(Counter(channel.channel for channel in self.channels).values(), default=0) > 1:
            raise ValueError("channels: must name each channel only once")
        return self

    def by_name(self) -> Json:
        named: Json = {"main": self.main} if "main" in self.model_fields_set else {}
        for channel in self.channels:
            for key in channel.model_fields_set - {"channel"}:
                named[f"{key}/{channel.channel}"] = getattr(channel, key)
        return named


class FleetChange(DesiredChange):
    tag: str = Field(min_length=1)


def set_desired(ledger: Ledger, device_id: str, change: DesiredChange, by: str) -> Json:
    with ledger.device(device_id, change.dry_run) as (connection, device):
        require_gd20w(device)
        desired = device.configuration.get("desired", {}) | change.by_name()
        device.configuration["desired"] = {
            name: value for name, value in desired.items() if value is not None
        }
        pending = [command for entry in open_entries(connection, device.id) for command in entry.commands]
        entries = []
        if commands := _difference(device, Configuration(device).after(pending)):
            entries = ledger.add(
                connection, device, DownlinkRequest(commands=commands, dry_run=change.dry_run), by
            )
        return configuration_view(connection, device) | {"downlinks": [entry.view() for entry in entries]}


def set_desired_by_tag(ledger: Ledger, change: FleetChange, by: str) -> list[Json]:
    """One device's refusal, such as a missing range, does not hold up the others."""
    with ledger.store.read() as connection:
        tagged = ids_with_tag(connection, change.tag)
    if not tagged:
        raise NotFound(f"no device has the tag {change.tag[:100]!r}")
    results = []
    for device_id in tagged:
        try:
            downlinks = set_desired(ledger, device_id, change, by)["downlinks"]
            results.append({"device": device_id, "downlinks": downlinks, "errors": []})
        except (CodecError, Conflict) as error:
            results.append({"device": device_id, "downlinks": [], "errors": error.errors})
    return results


def read_back(ledger: Ledger, device_id: str, by: str) -> list[Entry]:
    """Ask for every setting that is not being asked for already."""
    with ledger.device(device_id) as (connection, device):
        require_gd20w(device)
        channels = active_channels(Configuration(device).after([]))
        wanted: list[Json] = [
            {"command": "get_main_config"},
            *({"command": "get_process_alarms", "channel": n} for n in channels),
        ]
        under_way = [entry for entry in open_entries(connection, device.id) if entry.commands[0] in wanted]
        missing = [command for command in wanted if all(entry.commands[0] != command for entry in under_way)]
        return under_way + (
            ledger.add(connection, device, DownlinkRequest(commands=missing), by) if missing else []
        )


def configuration_view(connection: sa.Connection, device: Device) -> Json:
    require_gd20w(device)
    configuration = Configuration(device)
    reported = configuration.reported()
    scaler = Scaler(Sensor.model_validate(device.codec_context))
    values = {name: known["value"] for name, known in reported.items()}
    for channel in CHANNELS:
        if alarms := values.get(f"alarms/{channel}"):
            scaled = scaler.alarm_settings(alarms | {"channel": channel})
            values[f"alarms/{channel}"] = {name: scaled[name] for name in alarms}
    sources = {name: {"source": known["source"], "time": known["time"]} for name, known in reported.items()}
    try:
        difference, warnings = _difference(device, configuration.after([])), []
    except CodecError as error:  # The ranges have changed since the operator asked.
        difference, warnings = None, error.errors
    return {
        "config_id": Facts(device.state).value("config_id"),
        "drift": configuration.drift(),
        "desired": _nested(device.configuration.get("desired", {})),
        "reported": _nested(values),
        "sources": _nested(sources),
        "difference": difference,
        "open_downlinks": [entry.id for entry in open_entries(connection, device.id)],
        "warnings": warnings,
    }


def _nested(named: Json) -> Json:
    channels = [
        {"channel": n, "enabled": named.get(f"enabled/{n}"), "alarms": named.get(f"alarms/{n}")}
        for n in CHANNELS
    ]
    return {"main": named.get("main"), "channels": channels}


def _difference(device: Device, running: Json) -> list[Json]:
    """A setting that is not known counts as different. Levels are compared as the sensor holds them."""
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
        made = settings_made_by(command.built)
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
