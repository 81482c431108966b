"""Turning an operator's commands into a GD-20-W's downlink packets."""

from collections.abc import Iterator
from dataclasses import dataclass

import codec
from codec.base import CodecError, Json
from codec.gd20w.downlink import SLOW_RATE_BYTES
from codec.gd20w.tables import LAST_TRANSACTION_ID
from codec.validation import capped
from server.base import clock
from server.base.errors import Conflict, Invalid
from server.families.gd20w.configuration import Configuration
from server.families.gd20w.settings import Settings, longest_period, settings_made_by
from server.families.gd20w.thresholds import describe_alarm
from server.families.packets import downlink_airtime_ms
from server.model.device import Device
from server.model.downlink import Downlink
from server.model.position import Position

#: One uplink lets the packet be sent, and the next shows the config ID. Two more allow for lost frames.
_PERIODS_TO_WAIT = 4
_SHORTEST_LIFETIME = clock.HOUR


@dataclass
class Command:
    """One validated command."""

    #: As the operator gave it.
    asked: Json
    #: As its bytes decode, which is after rounding.
    built: Json
    #: In bytes, without the packet's transaction ID.
    size: int
    warnings: list[str]

    @property
    def needs_own_packet(self) -> bool:
        return self.is_reset or self.built["command"].startswith("get_")

    @property
    def is_reset(self) -> bool:
        return bool(self.built["command"] == "factory_reset")


def plan_packets(
    device: Device, asked: list[Json], pending: list[Downlink], confirmed: bool
) -> list[Downlink]:
    """Return the downlinks for these commands, to be sent after the `pending` ones.

    This advances the device's transaction ID.
    """
    commands = build_commands(device, {f"commands[{index}]": command for index, command in enumerate(asked)})
    configuration = Configuration(device)
    pending_commands = [command for entry in pending for command in entry.commands]
    after_pending = configuration.known_settings(pending_commands)
    _check_a_channel_stays_enabled(after_pending, commands)
    _check_resets(commands, pending, confirmed)

    lifetime = _lifetime(configuration.known_settings(), after_pending)
    next_position = Position.at(device.end.sequence_key, device.frame_count + 1)
    ids_in_use = {entry.transaction_id for entry in pending}
    ids_in_use.update(configuration.expected_ids(next_position) or ())
    settings = configuration.assumed_settings(pending_commands)
    entries = []
    for packet in _split_into_packets(commands):
        transaction_id = 0 if packet[0].is_reset else _next_transaction_id(device, ids_in_use)
        ids_in_use.add(transaction_id)
        entry = _downlink(device, packet, transaction_id, lifetime)
        new_settings = settings | settings_made_by(*entry.commands)
        entry.switches_off = _alarms_switched_off(device, settings, new_settings)
        entry.warnings += [f"this switches off {alarm}" for alarm in entry.switches_off]
        entries.append(entry)
        settings = new_settings
    return entries


def build_commands(device: Device, asked: dict[str, Json]) -> list[Command]:
    """Validate and encode each command. Its key is its path in the request, which errors and warnings use."""
    commands, faults = [], []
    for path, command in asked.items():
        data = {
            "transaction_id": 0 if command.get("command") == "factory_reset" else 1,
            "commands": [command],
        }
        try:
            encoded = codec.encode_with_warnings("gd20w", data, context=device.codec_context)
        except CodecError as error:
            faults += [fault.replace("commands[0]", path, 1) for fault in error.errors]
            continue
        (built,) = codec.decode("gd20w", encoded.payload, "downlink", device.codec_context).data["commands"]
        warnings = [warning.replace("commands[0]", path, 1) for warning in encoded.warnings]
        commands.append(Command(command, built, len(encoded.payload) - 1, warnings))
    if faults:
        raise CodecError(*capped(faults))
    return commands


def validate_raw(device: Device, entry: Downlink, pending: list[Downlink], confirmed: bool) -> None:
    """Check a downlink of raw bytes, and add its warnings.

    Its transaction ID must be free, or the sensor's answer would be mistaken for that to another packet.
    """
    try:
        packet = codec.decode("gd20w", entry.payload, "downlink", device.codec_context).data
    except CodecError as error:
        entry.warnings.append(f"the sensor will not understand it: {error}")
        return
    number = packet["transaction_id"]
    if any(other.transaction_id == number for other in pending):
        raise Conflict(f"an open downlink has the transaction ID {number} too; wait for it, or cancel it")
    commands = [Command(asked={}, built=built, size=0, warnings=[]) for built in packet["commands"]]
    _check_resets(commands, pending, confirmed)
    entry.may_repeat = not any(command.is_reset for command in commands)
    device.configuration["last_transaction_id"] = number
    entry.warnings.append("raw bytes are not followed, so a setting that they change will show as drift")


def _split_into_packets(commands: list[Command]) -> Iterator[list[Command]]:
    """Group the commands, in their order, into packets that fit the slowest data rate."""
    packet: list[Command] = []
    for command in commands:
        size = 1 + sum(packed.size for packed in packet) + command.size
        if packet and (command.needs_own_packet or packet[0].needs_own_packet or size > SLOW_RATE_BYTES):
            yield packet
            packet = []
        packet.append(command)
    if packet:
        yield packet


def _downlink(device: Device, packet: list[Command], transaction_id: int, lifetime: int) -> Downlink:
    built = [command.built for command in packet]
    data = {"transaction_id": transaction_id, "commands": built}
    payload = codec.encode("gd20w", data, context=device.codec_context)
    return Downlink(
        id=0,
        device=device.id,
        payload=payload,
        asked=[command.asked for command in packet],
        commands=built,
        lifetime=lifetime,
        transaction_id=transaction_id,
        f_port=codec.get("gd20w").f_port,
        airtime_ms=downlink_airtime_ms(device, payload),
        may_repeat=not packet[0].is_reset,
        warnings=[warning for command in packet for warning in command.warnings],
    )


def _alarms_switched_off(device: Device, before: Settings, after: Settings) -> list[str]:
    """Describe the alarms that are lost. A command replaces all alarms of its channel, which can surprise."""
    return [
        describe_alarm(device, channel, alarm, level)
        for channel in before.active_channels()
        for alarm, level in before.alarm_levels(channel).items()
        if channel not in after.active_channels() or alarm not in after.alarm_levels(channel)
    ]


def _check_a_channel_stays_enabled(settings: Settings, commands: list[Command]) -> None:
    for command in commands:
        active_before = settings.active_channels()
        settings |= settings_made_by(command.built)
        if not settings.active_channels():
            last = ", ".join(map(str, active_before))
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


def _next_transaction_id(device: Device, in_use: set[int | None]) -> int:
    """Reserve the next free ID. IDs are used in turn, so that a late answer cannot match a newer packet."""
    last = device.configuration.get("last_transaction_id") or max((n or 0 for n in in_use), default=0)
    for step in range(LAST_TRANSACTION_ID):
        candidate: int = (last + step) % LAST_TRANSACTION_ID + 1
        if candidate not in in_use:
            device.configuration["last_transaction_id"] = candidate
            return candidate
    raise Conflict("every transaction ID is in use; wait for the open downlinks, or cancel some")


def _lifetime(now: Settings, after_pending: Settings) -> int:
    """Return how long a downlink waits for its answer."""
    period = max(longest_period(now.main), longest_period(after_pending.main))
    return max(_PERIODS_TO_WAIT * period, _SHORTEST_LIFETIME)
