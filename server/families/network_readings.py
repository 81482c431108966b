"""The readings that every LoRaWAN device has, because its network server provides them."""

from integrations.network.events import Radio
from server.model.device import Device
from server.model.event import Event
from server.model.frame_loss import frame_loss
from server.model.position import Position
from server.model.reading import Reading

NETWORK_BATTERY = "lorawan.battery"
#: The unit and the title of each. The part of a name after its dot is its measurand.
_READINGS = {
    "lorawan.rssi": ("dBm", "the signal strength"),
    "lorawan.snr": ("dB", "the signal-to-noise ratio"),
    "lorawan.frame_loss": ("%", "the frame loss"),
    NETWORK_BATTERY: ("%", "the battery level at the network server"),
}
NETWORK_NAMES = _READINGS.keys()


def network_readings(event: Event) -> list[Reading]:
    """Return the network server's readings for an uplink."""
    origin = event.origin
    values = _radio_values(origin.get("radio"), origin.get("frame_loss"))
    return _readings(values | {NETWORK_BATTERY: origin.get("battery")}, event.position)


def latest_network_readings(device: Device) -> list[Reading]:
    if device.last_seen is None or device.link:
        return []
    heard = Position.at(device.last_seen, device.frame_count)
    readings = _readings(_radio_values(device.radio, frame_loss(device)), heard)
    return [*readings, battery] if (battery := network_battery(device)) else readings


def network_battery(device: Device) -> Reading | None:
    """Return the battery level that the network server last reported."""
    if "battery" not in device.condition_state:
        return None
    time, percent = device.condition_state["battery"]
    return _readings({NETWORK_BATTERY: percent}, Position.at(time, 0))[0]


def _radio_values(radio: Radio | None, loss: float | None) -> dict[str, float | None]:
    radio = radio or Radio()
    return {"lorawan.rssi": radio.get("rssi"), "lorawan.snr": radio.get("snr"), "lorawan.frame_loss": loss}


def _readings(values: dict[str, float | None], position: Position) -> list[Reading]:
    return [
        Reading(
            name,
            value,
            _READINGS[name][0],
            position,
            "good",
            name.partition(".")[2],
            title=_READINGS[name][1],
        )
        for name, value in values.items()
        if value is not None
    ]
