"""Decoding a raw frame into its event's result. It changes only the event, so it can be repeated."""

import logging

import sqlalchemy as sa

import codec
from server.base import clock
from server.codecs.frames import port_warnings
from server.devices.channels import channels_at
from server.devices.view import no_codec_advice
from server.families import family_for_codec
from server.families.family import InterpretedFrame
from server.model.channels import Channel, StatedChannel, has_range, range_of
from server.model.device import Device
from server.model.event import Event

log = logging.getLogger(__name__)

_ENCRYPTED = "the network server passed the payload on encrypted; let it decrypt payloads"
_SIMULATED = "the uplink was simulated in the network server, so it does not change the device's state"


def decode_or_defer(connection: sa.Connection, device: Device, event: Event) -> None:
    """Decode a new event. One that needs an interpreter is marked instead; see `deferred.py`."""
    if needs_interpreter(device, event):
        event.codec, event.revision, event.stale_since = device.codec, 0, clock.now()
    else:
        decode_event(connection, device, event)


def needs_interpreter(device: Device, event: Event) -> bool:
    uses_device_codec = "codec" not in event.origin and "notice" not in event.origin
    return uses_device_codec and family_for_codec(device.codec).interpreter is not None


def decode_event(
    connection: sa.Connection, device: Device, event: Event, interpreted: InterpretedFrame | None = None
) -> None:
    """Set the event's result: from `interpreted`, or else with its built-in codec."""
    if event.is_beyond_repair:
        return
    event.damage = None
    event.details = interpreted.details if interpreted else None
    event.codec = event.origin.get("codec", device.codec)
    event.data, event.errors, event.incomplete = None, [], False
    event.warnings = list(event.origin.get("warnings", ()))
    if notice := event.origin.get("notice"):
        event.codec, event.type, event.data = None, notice["type"], dict(notice)
        return
    if event.origin.get("simulated"):
        event.warnings.append(_SIMULATED)
    if event.origin.get("encrypted"):
        event.errors = [_ENCRYPTED]
    elif event.codec is None:
        event.warnings.append(no_codec_advice(device.id))
    elif interpreted:
        event.data, event.errors = interpreted.data, interpreted.errors
        event.warnings += interpreted.warnings
    else:
        _run_codec(event.codec, device, event, channels_at(connection, device, event.position))
    if event.data is None:
        event.type = "error" if event.errors else "raw"
    else:
        event.type = family_for_codec(event.codec).event_type(event.data)


def _run_codec(name: str, device: Device, event: Event, channels: list[Channel]) -> None:
    context = {"map": device.codec_context.get("map"), "channels": channels} | event.origin.get("context", {})
    try:
        event.warnings += port_warnings(codec.get(name), event.f_port, "uplink")
        decoded = codec.decode(name, event.payload, context=context)
    except codec.CodecError as error:
        event.errors = error.errors
    except Exception:
        # The sender will not try again, so even a bug in a codec must not lose the frame.
        log.exception("codec %s failed on a frame of %s", name, device.id)
        event.errors = ["the codec failed on this frame; the service's log has the details"]
    else:
        family = family_for_codec(name)
        event.data, event.incomplete = decoded.data, family.is_incomplete(decoded.data)
        if event.incomplete:
            event.warnings += _withheld_range_warnings(channels)
        event.warnings += decoded.warnings
        if stated := family.stated_channels(decoded.data):
            event.warnings += _changed_channel_warnings(channels, stated)


def _withheld_range_warnings(channels: list[Channel]) -> list[str]:
    return [
        f"channel {channel['channel']}: the sensor has reported a new range, {withheld['min']:g} to "
        f"{withheld['max']:g}, but not its unit, so there is no value until the unit is known"
        for channel in channels
        if (withheld := channel.get("withheld"))
    ]


def _changed_channel_warnings(known: list[Channel], stated: list[StatedChannel]) -> list[str]:
    before = {channel["channel"]: channel for channel in known if has_range(channel)}
    warnings = []
    for new in stated:
        if (old := before.get(new["channel"])) is None:
            continue
        if has_range(new) and range_of(new) != range_of(old):
            warnings.append(
                f"channel {new['channel']}: the sensor reports {new['min']:g} to {new['max']:g} where the "
                f"range was {old['min']:g} to {old['max']:g}; check the unit, and run `fieldcodec redecode` "
                "if older readings should use the new range"
            )
        elif "unit" in new and old["unit"] not in (None, new["unit"]):
            warnings.append(
                f"channel {new['channel']}: the sensor reports the unit {new['unit']} where it was "
                f"{old['unit']}, so the channel has no range until the sensor or an operator gives one"
            )
    return warnings
