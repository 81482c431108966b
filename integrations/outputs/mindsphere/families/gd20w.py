"""The default asset type of a GD-20-W. All sensors share it, whatever their channels measure."""

from codec.base import Json
from codec.gd20w.tables import CHANNELS, DEVICE_ALARMS, PROCESS_ALARMS, TECHNICAL_ALARMS
from integrations.outputs.mindsphere.family import Family
from integrations.outputs.mindsphere.model import (
    Asset,
    Mapping,
    Record,
    Values,
    Variable,
    declared,
    external_id,
    flag,
    number,
    stamp,
    text,
)
from integrations.outputs.mindsphere.names import stem

ASPECTS = ("Values", "Alarms", "Health")

_SPANS = {channel: number(f"Channel{channel}Span", "%") for channel in CHANNELS}
_ONGOING = flag("AlarmOngoing")
_PROCESS = {
    (channel, alarm): flag(f"Channel{channel}{stem(alarm)}")
    for channel in CHANNELS
    for alarm in PROCESS_ALARMS
}
_BITMAPS = {
    "technical_alarm": {alarm: flag(stem(alarm)) for alarm in TECHNICAL_ALARMS.values()},
    "device_alarm": {alarm: flag(stem(alarm)) for alarm in DEVICE_ALARMS.values()},
}
_BITS = [variable for bitmap in _BITMAPS.values() for variable in bitmap.values()]
_UNNAMED = {kind: text(f"Other{stem(kind)}s") for kind in (*_BITMAPS, "process_alarm")}
_HEALTH = {
    "battery_percent": number("Battery", "%"),
    "restarted": flag("Restarted"),
    "config_id": Variable("ConfigId", "INT"),
    **{key: text(stem(key)) for key in ("serial_number", "firmware_version", "hardware_version")},
}
_RADIO = {"rssi": number("Rssi", "dBm"), "snr": number("Snr", "dB")}


class Gd20wMapping(Mapping):
    def __init__(self, device: Json) -> None:
        measured = [_measured(channel) for channel in device["channels"] if channel.get("unit") is not None]
        aspects = declared(
            {
                "Values": [*measured, *_SPANS.values()],
                "Alarms": [_ONGOING, *_PROCESS.values(), *_BITS, *_UNNAMED.values()],
                "Health": [*_HEALTH.values(), *_RADIO.values()],
            }
        )
        self.asset = Asset(f"Gd20w{device['id'].upper()}", external_id(device), "WikaGd20w", aspects)

    def records(self, event: Json) -> list[Record]:
        if event["codec"] != "gd20w":
            return []
        data, time = event["data"], stamp(event["time"])
        aspects = zip(ASPECTS, (_values(data), _alarms(data), _health(data, event["radio"])), strict=True)
        return [Record(aspect, time, values) for aspect, values in aspects if values]

    def current_alarms(self, device: Json, time: str) -> list[Record]:
        return [Record("Alarms", time, _current_alarms(device))]


FAMILY = Family(Gd20wMapping, codecs=("gd20w",), aspects=ASPECTS)


def _current_alarms(device: Json) -> Values:
    """Every alarm as it is now, also those that have ended without a frame that says so."""
    active = device["state"]["alarms"]
    values: Values = {_ONGOING: int(any(one["kind"] in ("process", "unknown") for one in active))}
    names = {(one.get("channel"), one["alarm"]) for one in active}
    values |= {own: int(key in names) for key, own in _PROCESS.items()}
    for kind in _BITMAPS:
        values |= _alarms(
            {"type": kind, "alarms": [one["alarm"] for one in active if f"{one['kind']}_alarm" == kind]}
        )
    return values


def _measured(channel: Json, what: str = "") -> Variable:
    """Several measurands come in bar, so the unit alone would not keep them apart."""
    measurand, unit = channel.get("measurand"), channel["unit"]
    measurand = f"measurand {measurand}" if isinstance(measurand, int) else measurand
    name = f"Channel{channel['channel']}{what}{stem(measurand) if measurand else ''}"
    return number(name, f"unit {unit}" if isinstance(unit, int) else unit)


def _level(level: Json, what: str = "") -> Values:
    """A value whose unit is unknown could be mixed with any other, so it is left out."""
    return {} if level["unit"] is None else {_measured(level, what): level["value"]}


def _values(data: Json) -> Values:
    values: Values = {}
    for reading in data.get("readings", ()):
        values |= _level(reading) | {_SPANS[reading["channel"]]: reading["percent"]}
    return values


def _alarms(data: Json) -> Values:
    kind = data["type"]
    if kind == "data":
        # The message that ends an alarm is sent once, and may have been lost.
        ended = {} if data["alarm_ongoing"] else dict.fromkeys(_PROCESS.values(), 0)
        return {_ONGOING: int(data["alarm_ongoing"])} | ended
    if kind == "identification":  # It has restarted.
        return dict.fromkeys(_BITS, 0)
    if bitmap := _BITMAPS.get(kind):
        unnamed = " ".join(alarm for alarm in data["alarms"] if alarm not in bitmap)
        return {own: int(alarm in data["alarms"]) for alarm, own in bitmap.items()} | {
            _UNNAMED[kind]: unnamed
        }
    values: Values = {}
    reserved = []
    for alarm in data["alarms"] if kind == "process_alarm" else ():
        if own := _PROCESS.get((alarm["channel"], alarm["alarm"])):
            values |= {own: int(alarm["event"] == "triggered")} | _level(
                alarm, f"{stem(alarm['alarm'])}Level"
            )
        else:
            reserved.append(f"channel {alarm['channel']} type {alarm['alarm']} {alarm['event']}")
    return values | ({_UNNAMED[kind]: ", ".join(reserved)} if reserved else {})


def _health(data: Json, radio: Json | None) -> Values:
    stated = {own: data[key] for key, own in _HEALTH.items() if key in data}
    heard = {own: radio[key] for key, own in _RADIO.items() if radio and key in radio}
    return {own: int(value) if isinstance(value, bool) else value for own, value in stated.items()} | heard
