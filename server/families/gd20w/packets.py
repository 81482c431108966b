"""From an operator's commands to a GD-20-W's packets."""

from collections.abc import Iterator
from dataclasses import dataclass

import codec
from codec.base import CodecError, Json
from codec.gd20w.downlink import SLOW_RATE_BYTES
from codec.gd20w.tables import LAST_TRANSACTION_ID
from codec.validation import capped
from server.base import clock
from server.base.errors import Conflict, Invalid
from server.families.gd20w.configuration import (
    Configuration,
    active_channels,
    alarms_in,
    longest_period,
    settings_made_by,
)
from server.families.gd20w.thresholds import alarm_words
from server.families.packets import airtime_to
from server.model.device import Device
from server.model.downlink import Downlink
from server.model.position import Position

#: One uplink carries the packet down, and the next shows the config ID. Two more allow for losses.
_PERIODS_TO_WAIT = 4
_SHORTEST_LIFETIME = clock.HOUR


@dataclass
class Command:
    asked: Json
    #: Decoded from its own bytes, so with the values after rounding.
    built: Json
    size: int
    warnings: list[str]

    @property
    def travels_alone(self) -> bool:
        return self.is_reset or self.built["command"].startswith("get_")

    @property
    def is_reset(self) -> bool:
        return bool(self.built["command"] == "factory_reset")


def plan_packets(
    device: Device, asked: list[Json], pending: list[Downlink], confirmed: bool
) -> list[Downlink]:
    """The entries for these commands, to follow those that are `pending`. It advances the transaction ID."""
    commands = build_commands(device, {f"commands[{index}]": command for index, command in enumerate(asked)})
    configuration = Configuration(device)
    settings = configuration.after([command for entry in pending for command in entry.commands])
    _check_a_channel_stays(settings, commands)
    _check_resets(commands, pending, confirmed)

    lifetime = _lifetime(configuration.after([]), settings)
    taken = {entry.transaction_id for entry in pending}
    taken |= set(
        configuration.expected_ids(Position.at(device.end.sequence_key, device.frame_count + 1)) or ()
    )
    ahead = [command for entry in pending for command in entry.commands]
    entries = []
    for packet in _packed(commands):
        transaction_id = 0 if packet[0].is_reset else _next_transaction_id(device, taken)
        taken.add(transaction_id)
        data = {"transaction_id": transaction_id, "commands": [command.built for command in packet]}
        payload = codec.encode("gd20w", data, context=device.codec_context)
        before = configuration.upcoming(ahead)
        ahead += [command.built for command in packet]
        switches_off = _switched_off(device, before, configuration.upcoming(ahead))
        entries.append(
            Downlink(
                id=0,
                device=device.id,
                payload=payload,
                asked=[command.asked for command in packet],
                commands=[command.built for command in packet],
                lifetime=lifetime,
                transaction_id=transaction_id,
                f_port=codec.get("gd20w").f_port,
                airtime_ms=airtime_to(device, payload),
                may_repeat=not packet[0].is_reset,
                warnings=[warning for command in packet for warning in command.warnings]
                + [f"this switches off {alarm}" for alarm in switches_off],
                switches_off=switches_off,
            )
        )
    return entries


def build_commands(device: Device, asked: dict[str, Json]) -> list[Command]:
    """Check commands one by one. Each is keyed by its place in the request, which errors then name."""
    commands, faults = [], []
    for place, command in asked.items():
        data = {
            "transaction_id": 0 if command.get("command") == "factory_reset" else 1,
            "commands": [command],
        }
        try:
            encoded = codec.encode_with_warnings("gd20w", data, context=device.codec_context)
        except CodecError as error:
            faults += [fault.replace("commands[0]", place, 1) for fault in error.errors]
            continue
        (built,) = codec.decode("gd20w", encoded.payload, "downlink", device.codec_context).data["commands"]
        warnings = [warning.replace("commands[0]", place, 1) for warning in encoded.warnings]
        commands.append(Command(command, built, len(encoded.payload) - 1, warnings))
    if faults:
        raise CodecError(*capped(faults))
    return commands


def _switched_off(device: Device, before: Json, after: Json) -> list[str]:
    """A channel's alarms are set as a whole, so any that a command leaves out is gone."""
    return [
        alarm_words(device, channel, alarm, level)
        for channel in active_channels(before)
        for alarm, level in alarms_in(before, channel).items()
        if channel not in active_channels(after) or alarm not in alarms_in(after, channel)
    ]


def _packed(commands: list[Command]) -> Iterator[list[Command]]:
    packet: list[Command] = []
    for command in commands:
        size = 1 + sum(packed.size for packed in packet) + command.size
        if packet and (command.travels_alone or packet[0].travels_alone or size > SLOW_RATE_BYTES):
            yield packet
            packet = []
        packet.append(command)
    if packet:
        yield packet


def _check_a_channel_stays(settings: Json, commands: list[Command]) -> None:
    for command in commands:
        before, settings = settings, settings | settings_made_by(command.built)
        if not active_channels(settings):
            last = ", ".join(map(str, active_channels(before)))
            raise CodecError(
                f"set_channels: this would disable the last active channel ({last}); enable another one first"
            )


def _check_resets(commands: list[Command], pending: list[Downlink], confirmed: bool) -> None:
    resets = sum(command.is_reset for command in commands)
    if resets and not confirmed:
        raise Invalid(
            "factory_reset drops every alarm and setting of the sensor; to go ahead, confirm it "
            '("confirm": true, or --confirm)'
        )
    if resets and resets + sum(entry.transaction_id == 0 for entry in pending) > 1:
        raise Conflict("only one factory_reset can be open at a time, since they all have transaction ID 0")


def _next_transaction_id(device: Device, taken: set[int | None]) -> int:
    """IDs roll over, so that a late answer to an old packet is not taken for one to the new."""
    last = device.configuration.get("last_transaction_id") or max((n or 0 for n in taken), default=0)
    for step in range(LAST_TRANSACTION_ID):
        candidate: int = (last + step) % LAST_TRANSACTION_ID + 1
        if candidate not in taken:
            device.configuration["last_transaction_id"] = candidate
            return candidate
    raise Conflict("every transaction ID is in use; wait for the open downlinks, or cancel some")


def _lifetime(*settings: Json) -> int:
    period = max(longest_period(known.get("main")) for known in settings)
    return max(_PERIODS_TO_WAIT * period, _SHORTEST_LIFETIME)


def validate_raw(device: Device, entry: Downlink, pending: list[Downlink], confirmed: bool) -> None:
    """The sensor's status for these bytes must not be taken for another packet's."""
    try:
        packet = codec.decode("gd20w", entry.payload, "downlink", device.codec_context).data
    except CodecError as error:
        entry.warnings.append(f"the sensor will not understand it: {error}")
        return
    number = packet["transaction_id"]
    if any(one.transaction_id == number for one in pending):
        raise Conflict(f"an open downlink has the transaction ID {number} too; wait for it, or cancel it")
    commands = [Command({}, built, 0, []) for built in packet["commands"]]
    _check_resets(commands, pending, confirmed)
    entry.may_repeat = not any(command.is_reset for command in commands)
    device.configuration["last_transaction_id"] = number
    entry.warnings.append("raw bytes are not followed, so a setting that they change will show as drift")
