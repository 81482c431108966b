"""Turning an operator's commands into downlinks with a script's encoder."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal

from pydantic import Field

from codec.base import CodecError, Json
from codec.validation import Strict, validated_by_tag
from integrations.scripts.script import Call
from server.base import clock
from server.base.errors import Conflict
from server.families.packets import (
    RAW,
    Port,
    RawCommand,
    raw_downlink,
    refusing_when_busy,
    unanswered_downlink,
)
from server.families.script.frames import no_script
from server.model.device import Device
from server.model.downlink import Downlink
from server.model.payloads import APPLICATION_PORTS
from server.model.script import ScriptVersion


class EncodeCommand(Strict):
    """The vendor's script makes the bytes."""

    command: Literal["encode"]
    data: Json = Field(description="JSON, in the shape that the script's encoder takes.")
    f_port: Port | None = Field(None, alias="fPort", description="Needed if the script names no port.")


_COMMANDS: dict[str, type[Strict]] = {"encode": EncodeCommand, RAW: RawCommand}


def plan_packets(version: ScriptVersion | None, device: Device, asked: list[Json]) -> list[Downlink]:
    """Return one downlink for each `encode` or `raw` command."""
    entries = []
    for index, fields in enumerate(asked):
        command = validated_by_tag("command", _COMMANDS, fields, at=("commands", index))
        if not isinstance(command, EncodeCommand):
            entries.append(raw_downlink(device, index, fields))
            continue
        if version is None:
            raise Conflict(no_script(device))
        try:
            with refusing_when_busy():
                entries.append(_encode(version, device, fields, command))
        except CodecError as error:
            raise error.prefixed(f"commands[{index}]") from None
    return entries


def _encode(version: ScriptVersion, device: Device, asked: Json, command: EncodeCommand) -> Downlink:
    call = Call(clock.now() // 1000, command.f_port, device.variables)
    packet = version.script.encode(command.data, call)
    if packet.f_port is None:
        raise CodecError("fPort: the script names no port, so give the one from the device's manual")
    if packet.f_port not in APPLICATION_PORTS:
        raise CodecError(f"the script names port {packet.f_port}, which is not an application port, 1 to 223")
    built = {"command": "encode", "data": command.data, "fPort": packet.f_port}
    with suppress(CodecError):  # Most scripts cannot decode their own downlinks.
        built["data"] = version.script.decode(
            packet.payload, replace(call, f_port=packet.f_port), "downlink"
        ).data
    entry = unanswered_downlink(device, asked, built, packet.payload, packet.f_port)
    entry.warnings += packet.warnings
    if command.f_port not in (None, packet.f_port):
        entry.warnings.append(f"the script chose port {packet.f_port}, not {command.f_port}")
    return entry
