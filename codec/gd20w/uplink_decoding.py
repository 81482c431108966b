"""The plain decoder for uplinks. It adds scaled values, nulls for what is unknown, and warnings."""

from collections.abc import Callable

from codec import schema
from codec.base import Decoded, Json
from codec.gd20w.frames import UPLINK
from codec.gd20w.scaling import ALARM_SCALES, MEASUREMENT, Scaler, Sensor
from codec.gd20w.tables import BATTERY_ERROR, CHANNELS, LAST_TRANSACTION_ID, PRODUCT_ID

#: The types of data message, and whether each means that an alarm is ongoing.
DATA_TYPES = {"data": False, "data_with_alarm": True}


def decode_uplink(payload: bytes, sensor: Sensor) -> Decoded:
    message = schema.parse(UPLINK, payload)
    scaler = Scaler(sensor)
    if message.get("config_id", 0) > LAST_TRANSACTION_ID:
        scaler.warn(f"config_id: {message['config_id']} is reserved; IDs end at {LAST_TRANSACTION_ID}")
    return Decoded(message | _INTERPRETERS[message["type"]](message, scaler), scaler.warnings())


def _data(message: Json, scaler: Scaler) -> Json:
    readings = message.pop("readings")
    if len({reading["channel"] for reading in readings}) < len(readings):
        scaler.warn("readings: a channel appears more than once")
    return {
        "type": "data",
        "alarm_ongoing": DATA_TYPES[message["type"]],
        "readings": [
            reading
            | scaler.level(reading["channel"], reading["raw"], MEASUREMENT)
            | {"measurand": scaler.sensor.channel(reading["channel"]).measurand}
            for reading in readings
        ],
    }


def _process_alarm(message: Json, scaler: Scaler) -> Json:
    for alarm in message["alarms"]:
        channel = alarm["channel"]
        if scale := ALARM_SCALES.get(alarm["alarm"]):
            alarm.update(scaler.level(channel, alarm["raw"], scale))
        else:
            scaler.warn(f"channel {channel}: alarm type {alarm['alarm']} is reserved, so it has no value")
            alarm.update(percent=None, value=None, unit=None)
        alarm["measurand"] = scaler.sensor.channel(channel).measurand
    return {}


def _alarm_bitmap(message: Json, scaler: Scaler) -> Json:
    if unnamed := [name for name in message["alarms"] if name.startswith("bit_")]:
        scaler.warn(f"alarms: the manual gives no meaning for {', '.join(unnamed)}")
    return {}


def _config_status(message: Json, scaler: Scaler) -> Json:
    if isinstance(message["status"], int):
        scaler.warn(f"status: 0x{message['status']:02X} is not a known status")
    reply = message["reply"]
    if reply is not None and len(reply) == 1:
        scaler.warn(f"reply: the settings that {reply['command']} asks for are missing")
        return {}
    if reply is None or reply["command"] != "get_process_alarms":
        return {}
    if reply["channel"] not in CHANNELS:
        scaler.warn(f"reply.channel: the sensor has no channel {reply['channel']}")
    return {"reply": scaler.alarm_settings(reply)}


def _identification(message: Json, scaler: Scaler) -> Json:
    if message["product_id"] != PRODUCT_ID:
        scaler.warn(f"product_id: {message['product_id']} is not a GD-20-W ({PRODUCT_ID})")
    if not (message["serial_number"].isascii() and message["serial_number"].isprintable()):
        scaler.warn("serial_number: is not printable ASCII; its bytes are shown as Latin-1")
    if (total := sum(message["gas_mixture"].values())) != 100:
        scaler.warn(f"gas_mixture: adds up to {total} %, not 100 %")
    channels = _numbered(message["channels"], scaler)
    for channel in channels:
        for key in ("measurand", "unit"):
            if isinstance(channel[key], int):
                scaler.warn(f"channel {channel['channel']}: {key} ID {channel[key]} is not known")
    return {"channels": channels}


def _keep_alive(message: Json, scaler: Scaler) -> Json:
    level = message["battery_percent"]
    if level <= 100:
        return {}
    if level == BATTERY_ERROR:
        scaler.warn("battery_percent: the sensor could not estimate its battery level")
        return {"battery_percent": None}
    scaler.warn(f"battery_percent: {level} is not a percentage")
    return {"battery_percent": None, "battery_raw": level}


def _extended_identification(message: Json, scaler: Scaler) -> Json:
    channels = _numbered(message["channels"], scaler)
    for channel in channels:
        label = f"channel {channel['channel']}"
        for key in ("min", "max"):
            if isinstance(channel[key], str):
                scaler.warn(f"{label}: {key} is NaN or infinite, so the range scales nothing")
                channel[f"{key}_bits"], channel[key] = channel[key], None
        if None not in (channel["min"], channel["max"]) and channel["min"] >= channel["max"]:
            scaler.warn(
                f"{label}: the range {channel['min']} to {channel['max']} is empty and scales nothing"
            )
    return {"channels": channels}


def _numbered(channels: list[Json], scaler: Scaler) -> list[Json]:
    if len(channels) < len(CHANNELS):
        scaler.warn(
            f"channels: only {len(channels)} of {len(CHANNELS)} are described; they are counted from 0"
        )
    return [{"channel": number} | channel for number, channel in enumerate(channels)]


# Each returns the keys that it adds to, or replaces in, the parsed message.
_INTERPRETERS: dict[str, Callable[[Json, Scaler], Json]] = {
    **dict.fromkeys(DATA_TYPES, _data),
    "process_alarm": _process_alarm,
    "technical_alarm": _alarm_bitmap,
    "device_alarm": _alarm_bitmap,
    "config_status": _config_status,
    "identification": _identification,
    "keep_alive": _keep_alive,
    "extended_identification": _extended_identification,
}
MESSAGE_TYPES = tuple(name for name in _INTERPRETERS if name != "data_with_alarm")
