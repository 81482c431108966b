"""From a raw frame to its result and the device's state. Safe to repeat, in any order."""

import logging
from functools import partial

import sqlalchemy as sa

import codec
from codec.base import Json
from server.base import clock
from server.base.metrics import DECODE_ERRORS, FRAMES, INGEST_LAG
from server.codecs.frames import port_warnings
from server.devices.channels import add_report, channels_at
from server.devices.view import no_codec_advice
from server.families import family_for_codec
from server.families.family import InterpretedFrame
from server.history.summaries import note_frame
from server.model.channels import ChannelReport, has_range
from server.model.device import Device
from server.model.event import Event
from server.model.sessions import session_start
from server.store.events import insert_event
from server.store.outbox import queue_alarms, queue_event
from server.store.transaction import after_commit

log = logging.getLogger(__name__)

_ENCRYPTED = "the network server passed the payload on encrypted; let it decrypt payloads"
_SIMULATED = "the uplink was simulated in the network server, so it does not change the device's state"


def record_event(connection: sa.Connection, device: Device, event: Event) -> None:
    """Decode and store a wired device's event. It states no channels, so it outdates no other."""
    give_result(connection, device, event)
    store_event(connection, device, event)


def give_result(connection: sa.Connection, device: Device, event: Event) -> None:
    """A new event that needs an interpreter is marked to get it later; see `deferred.py`."""
    if is_deferred(device, event):
        event.codec, event.revision, event.stale_since = device.codec, 0, clock.now()
    else:
        decode_event(connection, device, event)


def store_event(connection: sa.Connection, device: Device, event: Event) -> bool:
    """Return whether other events have to be derived again."""
    insert_event(connection, event)
    note_frame(device, event)
    if event.revision:
        announce(connection, device, event)
    device.sequence["end"] = max(device.end.sequence_key, event.position.sequence_key)
    device.frame_count = event.ordinal
    is_live, is_late = _is_live(event), event.origin.get("late", False)
    if is_live and event.f_port is not None and (is_late or event.time < device.newest_frame):
        # Where values are kept by their times, this frame would leave the wrong alarms as the latest.
        queue_alarms(connection, device)
    if not is_late:
        device.newest_frame = event.time
    commander = family_for_codec(event.codec).commander
    if commander and event.data and is_live:
        commander.settle(connection, device, event.data, event.position)
    return learn_from(connection, device, event)


def announce(connection: sa.Connection, device: Device, event: Event) -> None:
    """The event has its first result."""
    queue_event(connection, device, event)
    after_commit(connection, partial(count_stored, event))
    if _is_live(event) and not event.origin.get("late"):
        device.heard_at = event.time


def is_deferred(device: Device, event: Event) -> bool:
    is_own = not event.origin.keys() & {"codec", "notice"}
    return is_own and family_for_codec(device.codec).interpreter is not None


def _is_live(event: Event) -> bool:
    return not event.origin.keys() & {"simulated", "imported"}


def decode_event(
    connection: sa.Connection, device: Device, event: Event, reading: InterpretedFrame | None = None
) -> None:
    """Fill in the event's result: from `reading`, or with the channels that held at its time."""
    _decode(connection, device, event, reading)
    if event.data is None:
        event.type = "error" if event.errors else "raw"
    else:
        event.type = (
            family_for_codec(event.codec).event_type(event.data) if event.codec else event.data["type"]
        )


def _decode(
    connection: sa.Connection, device: Device, event: Event, reading: InterpretedFrame | None
) -> None:
    event.details = reading.details if reading else None
    event.codec = event.origin.get("codec", device.codec)
    event.data, event.errors, event.incomplete = event.origin.get("notice"), [], False
    event.warnings = list(event.origin.get("warnings", ()))
    if event.data:
        event.codec = None
        return
    if event.origin.get("simulated"):
        event.warnings.append(_SIMULATED)
    if event.origin.get("encrypted"):
        event.errors = [_ENCRYPTED]
        return
    if event.codec is None:
        event.warnings.append(no_codec_advice(device.id))
        return
    if reading:
        event.data, event.errors = reading.data, reading.errors
        event.warnings += reading.warnings
        return

    channels = channels_at(connection, device, event.position)
    context = {"map": device.codec_context.get("map"), "channels": channels} | event.origin.get("context", {})
    try:
        event.warnings += port_warnings(codec.get(event.codec), event.f_port, "uplink")
        decoded = codec.decode(event.codec, event.payload, context=context)
    except codec.CodecError as error:
        event.errors = error.errors
    except Exception:
        # The sender will not try again, so even a bug in a codec must not cost the frame.
        log.exception("codec %s failed on a frame of %s", event.codec, device.id)
        event.errors = ["the codec failed on this frame; the service's log has the details"]
    else:
        family = family_for_codec(event.codec)
        event.data, event.incomplete = decoded.data, family.is_incomplete(decoded.data)
        event.warnings += _withheld(channels) if event.incomplete else []
        event.warnings += decoded.warnings
        if stated := family.stated_channels(decoded.data):
            event.warnings += _disagreements(channels, stated)


def learn_from(connection: sa.Connection, device: Device, event: Event) -> bool:
    """Update the device's state. Return whether other events have to be derived again."""
    if event.origin.get("simulated"):
        return False
    family = family_for_codec(event.codec)
    if event.data is None:
        if event.errors:
            family.learn_failure(device, event)
        return False
    family.learn(device, event)
    if not (stated := family.stated_channels(event.data)):
        return False
    start = session_start(device, event.position)
    return add_report(
        connection,
        device,
        ChannelReport(event.position, "sensor", event.time, stated, start.sequence_key if start else None),
    )


def _withheld(channels: list[Json]) -> list[str]:
    return [
        f"channel {one['channel']}: the sensor has reported a new range, {one['withheld']['min']:g} to "
        f"{one['withheld']['max']:g}, but not its unit, so there is no value until the unit is known"
        for one in channels
        if "withheld" in one
    ]


def _disagreements(known: list[Json], stated: list[Json]) -> list[str]:
    before = {channel["channel"]: channel for channel in known if has_range(channel)}
    warnings = []
    for new in stated:
        if (old := before.get(new["channel"])) is None:
            continue
        if has_range(new) and (new["min"], new["max"]) != (old["min"], old["max"]):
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


def count_stored(event: Event) -> None:
    FRAMES.labels(event.codec or "", event.type).inc()
    if event.errors:
        DECODE_ERRORS.inc()
    INGEST_LAG.observe(max(clock.now() - event.time, 0) / clock.SECOND)
