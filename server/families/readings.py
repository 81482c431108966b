"""The readings of any event and of any device. General code gets them here, and not from a family."""

from collections.abc import Iterable

import codec
from server.base import clock
from server.families import family_for_codec, family_of
from server.families.network_readings import latest_network_readings, network_readings
from server.families.silence import allowed_silence, silent_from
from server.model.device import Device
from server.model.event import Event
from server.model.reading import Reading


def frame_readings(event: Event) -> list[Reading]:
    """Return the readings that have the event's own time. A simulated event has none."""
    if event.origin.get("simulated"):
        return []
    readings = []
    if event.data is not None and event.codec is not None:
        try:
            readings = family_for_codec(event.codec).readings(event)
        except codec.CodecError:  # The codec's package has been uninstalled.
            readings = []
    return readings + network_readings(event) if "network" in event.origin else readings


def samples_of(event: Event) -> list[Reading]:
    """Return the event's readings that have a time of their own, the oldest first."""
    if event.data is None or event.origin.get("simulated"):
        return []
    return family_for_codec(event.codec).samples(event)


def event_readings(event: Event) -> list[Reading]:
    """Return all of the event's readings."""
    return samples_of(event) + frame_readings(event)


def latest_readings(device: Device) -> dict[str, Reading]:
    """Return the device's latest reading of each name, with the quality that it has now."""
    readings = family_of(device).latest(device)
    for reading in latest_network_readings(device):
        readings.setdefault(reading.name, reading)
    has_stopped = is_unheard(device)
    for name, reading in readings.items():
        is_cut_off = has_stopped and not _is_still_polled(device, reading)
        if reading.quality == "good" and (is_cut_off or reading.is_past or _is_overdue(device, reading)):
            readings[name] = reading._replace(quality="stale")
    return readings


def with_step(device: Device, reading: Reading) -> Reading:
    """Return the reading with its `step`, so that a message can round it."""
    return reading._replace(step=family_of(device).steps(device).get(reading.name))


def stale_times(device: Device, latest: Iterable[Reading]) -> list[int]:
    """Return the times at which the device becomes silent, or a reading stale, if nothing more arrives."""
    times = [] if (deadline := silent_from(device)) is None else [deadline]
    if device.stale is not None:
        times += [reading.time + reading.cadence.time for reading in latest if reading.cadence]
    return times


def is_missing(device: Device, reading: Reading) -> bool:
    """Return whether a regular value has stopped, although the device goes on sending other frames."""
    if reading.cadence is None or _age(device, reading) <= reading.cadence.time:
        return False
    # A frame that waits for its script may well have the value.
    first, last = device.sequence.get("waiting", (1, 0))
    return device.frame_count - (last - first + 1) - reading.position.ordinal >= reading.cadence.frames


def _is_overdue(device: Device, reading: Reading) -> bool:
    if reading.cadence is None or _age(device, reading) <= reading.cadence.time:
        return False
    # A network server also reports that it has heard a device without passing on any frame.
    has_waited_long = not device.link and _age(device, reading) > allowed_silence(device)
    return has_waited_long or is_missing(device, reading)


def _age(device: Device, reading: Reading) -> int:
    """Return the reading's age when the device was last heard. The time since then counts as silence."""
    return (device.last_seen or 0) - reading.time


def _is_still_polled(device: Device, reading: Reading) -> bool:
    """Return whether the value keeps coming.

    A link calls a device stale even if only one of its polls fails.
    """
    staleness = device.condition_state.get("stale")
    if staleness is None or reading.cadence is None or device.retired:
        return False
    return reading.time > max(staleness["since"], clock.now() - reading.cadence.time)


def is_unheard(device: Device) -> bool:
    """Return whether the device is silent or retired."""
    if device.retired or device.stale is not None:
        return True
    deadline = silent_from(device)
    return deadline is not None and deadline <= clock.now()
