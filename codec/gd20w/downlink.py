"""Decode and encode packets of commands, and check the rules that apply to a whole packet."""

from typing import Any

from pydantic import Field

from codec import schema
from codec.base import CodecError, Decoded, Encoded, Json
from codec.gd20w.commands import COMMANDS
from codec.gd20w.frames import DOWNLINK
from codec.gd20w.levels import EncodingContext
from codec.gd20w.scaling import Scaler, Sensor
from codec.gd20w.tables import CHANNELS, LAST_TRANSACTION_ID
from codec.validation import Strict, capped, validated, validated_by_tag

_MAX_COMMANDS = 64
SLOW_RATE_BYTES = 51  # The largest payload that EU868 carries at data rates 0 to 2.


class Packet(Strict):
    transaction_id: Any = None
    commands: list[Any] = Field(min_length=1, max_length=_MAX_COMMANDS)


def decode_downlink(payload: bytes, sensor: Sensor) -> Decoded:
    """Decode a packet. Broken limits are reported as warnings, not errors."""
    packet = schema.parse(DOWNLINK, payload)
    # The sensor's config ID is not checked here, because it equals the transaction ID once the packet has
    # been applied.
    _, faults = _validate_packet(packet, EncodingContext(Sensor(), limited=True))
    scaler = Scaler(sensor)
    packet["commands"] = [
        scaler.alarm_settings(command) if command["command"] == "set_process_alarms" else command
        for command in packet["commands"]
    ]
    return Decoded(packet, faults + scaler.warnings() + _size_warnings(payload))


def encode_downlink(data: Json, sensor: Sensor) -> Encoded:
    """Build a packet, or raise a CodecError that lists all of its faults."""
    encoding = EncodingContext(sensor, limited=True)
    packet, faults = _validate_packet(data, encoding)
    if faults:
        raise CodecError(*faults)
    payload = schema.build(DOWNLINK, packet)
    return Encoded(payload, encoding.warnings + _size_warnings(payload))


def _validate_packet(data: Json, encoding: EncodingContext) -> tuple[Json, list[str]]:
    """Validate a packet. Return it in the form that the schema builds, together with all of its faults."""
    faults: list[str] = []
    try:
        validated(Packet, data)
    except CodecError as error:
        faults += error.errors
    given = data["commands"][:_MAX_COMMANDS] if isinstance(data.get("commands"), list) else []
    commands = []
    for index, command in enumerate(given):
        try:
            model = validated_by_tag("command", COMMANDS, command, at=("commands", index), context=encoding)
            commands.append(model.model_dump())
        except CodecError as error:
            faults += error.errors
    names = [command.get("command") for command in given if isinstance(command, dict)]
    resets = "factory_reset" in names
    transaction_id = data.get("transaction_id", 0 if resets else None)
    if fault := _transaction_fault(transaction_id, resets, encoding.sensor):
        faults.insert(0, f"transaction_id: {fault}")
    if resets and len(given) > 1:
        faults.append("commands: factory_reset must be alone in its packet")
    if names.count("get_main_config") + names.count("get_process_alarms") > 1:
        faults.append("commands: only one get command fits a packet, because the status carries one reply")
    if _disables_every_channel(commands):
        faults.append("commands: at least one channel must stay enabled")
    return {"transaction_id": transaction_id, "commands": commands}, capped(faults)


def _transaction_fault(transaction_id: object, resets: bool, sensor: Sensor) -> str | None:
    if resets:
        return None if type(transaction_id) is int and transaction_id == 0 else "must be 0 for factory_reset"
    if type(transaction_id) is not int or not 1 <= transaction_id <= LAST_TRANSACTION_ID:
        return f"must be 1 to {LAST_TRANSACTION_ID} (0 is only for factory_reset)"
    if transaction_id == sensor.config_id:
        return f"must differ from the sensor's current config ID, {sensor.config_id}"
    return None


def _disables_every_channel(commands: list[Json]) -> bool:
    enabled = dict.fromkeys(CHANNELS, True)
    for command in commands:
        if command["command"] == "set_channels":
            enabled.update((switch["channel"], switch["enabled"]) for switch in command["channels"])
        elif command["command"] == "set_process_alarms":
            enabled[command["channel"]] = True
    return not any(enabled.values())


def _size_warnings(payload: bytes) -> list[str]:
    if len(payload) <= SLOW_RATE_BYTES:
        return []
    return [
        f"the packet has {len(payload)} bytes, but the slowest data rates carry only {SLOW_RATE_BYTES}; "
        "split the commands over several packets"
    ]
