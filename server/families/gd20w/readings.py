"""A GD-20-W's channels and battery level as readings."""

from server.base import clock
from server.families.gd20w.configuration import Configuration
from server.families.gd20w.messages import ChannelReading, channel_label
from server.families.gd20w.settings import KEEP_ALIVE_PERIOD, reporting_period
from server.families.gd20w.state import present_readings
from server.model.device import Device
from server.model.event import Event
from server.model.facts import Facts
from server.model.position import Position
from server.model.reading import Cadence, Quality, Reading

BATTERY = "battery"
#: A value is overdue when this many reports are missing.
_MISSED = 3
_MIN_WAIT = 10 * clock.MINUTE
#: After a join, the sensor sends its identification, its ranges and perhaps a keep-alive before any data.
_OTHER_FRAMES = 4


def event_readings(event: Event) -> list[Reading]:
    assert event.data is not None
    if event.data["type"] == "keep_alive":
        return [_battery_reading(event.data["battery_percent"], event.position)]
    position = event.position
    return [_channel_reading(channel, position) for channel in event.data.get("readings", ())]


def latest_channels(device: Device) -> list[Reading]:
    """Return the latest reading of each channel that is not known to be disabled."""
    cadence = data_cadence(device)
    return [_channel_reading(fact.value, fact.position, cadence) for fact in present_readings(device)]


def latest_battery(device: Device) -> Reading | None:
    # It has no cadence: it changes over years, so a few lost keep-alives do not make it wrong.
    fact = Facts(device.state).get("battery_percent")
    return _battery_reading(fact.value, fact.position) if fact else None


def data_cadence(device: Device) -> Cadence:
    """Return how long a data message may stay away.

    If the sensor's period is unknown, its last gap is used.
    """
    if main := Configuration(device).main_settings():
        period = reporting_period(main)
    else:
        period = max(Facts(device.state).value("data_gap") or 0, KEEP_ALIVE_PERIOD)
    return Cadence(max(_MISSED * period, _MIN_WAIT), _OTHER_FRAMES)


def _channel_reading(channel: ChannelReading, position: Position, cadence: Cadence | None = None) -> Reading:
    value, percent = channel["value"], channel["percent"]
    quality: Quality = "invalid" if percent is None else "unscaled" if value is None else "good"
    return Reading(
        f"channel_{channel['channel']}",
        value,
        channel["unit"],
        position,
        quality,
        channel["measurand"],
        percent,
        channel_label(channel),
        cadence,
    )


def _battery_reading(percent: int | None, position: Position) -> Reading:
    return Reading.of(BATTERY, percent, "%", position)._replace(title="the battery")
