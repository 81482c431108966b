"""The WIKA GD-20-W. All sensors share one asset type, whatever their channels measure."""

from codec.base import Json
from codec.gd20w.tables import CHANNELS, DEVICE_ALARMS, PROCESS_ALARMS, TECHNICAL_ALARMS
from integrations.outputs.mindsphere.family import Family
from integrations.outputs.mindsphere.model import (
    Asset,
    Mapping,
    Record,
    Values,
    Variable,
    external_id,
    flag,
    format_time,
    index_aspects,
    number,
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
_OTHER_ALARMS = {kind: text(f"Other{stem(kind)}s") for kind in (*_BITMAPS, "process_alarm")}
_HEALTH = {
    "battery_percent": number("Battery", "%"),
    "restarted": flag("Restarted"),
    "config_id": Variable("ConfigId", "INT"),
    **{key: text(stem(key)) for key in ("serial_number", "firmware_version", "hardware_version")},
}
_RADIO = {"rssi": number("Rssi", "dBm"), "snr": number("Snr", "dB")}


class Gd20wMapping(Mapping):
    def __init__(self, device: Json) -> None:
        measured = [
            _channel_variable(channel) for channel in device["channels"] if channel.get("unit") is not None
        ]
        aspects = index_aspects(
            {
                "Values": [*measured, *_SPANS.values()],
                "Alarms": [_ONGOING, *_PROCESS.values(), *_BITS, *_OTHER_ALARMS.values()],
                "Health": [*_HEALTH.values(), *_RADIO.values()],
            }
        )
        self.asset = Asset(f"Gd20w{device['id'].upper()}", external_id(device), "WikaGd20w", aspects)

    def records(self, event: Json) -> list[Record]:
        if event["codec"] != "gd20w":
            return []
        data, time = event["data"], format_time(event["time"])
        aspects = zip(ASPECTS, (_values(data), _alarms(data), _health(data, event["radio"])), strict=True)
        return [Record(aspect, time, values) for aspect, values in aspects if values]

    def current_alarms(self, device: Json, time: str) -> list[Record]:
        return [Record("Alarms", time, _current_alarms(device))]


FAMILY = Family(Gd20wMapping, codecs=("gd20w",), aspects=ASPECTS)


def _current_alarms(device: Json) -> Values:
    """Return the current state of every alarm, including those that ended without a frame that says so."""
    active = device["state"]["alarms"]
    values: Values = {_ONGOING: int(any(alarm["kind"] in ("process", "unknown") for alarm in active))}
    names = {(alarm.get("channel"), alarm["alarm"]) for alarm in active}
    values |= {variable: int(key in names) for key, variable in _PROCESS.items()}
    for kind in _BITMAPS:
        values |= _alarms(
            {"type": kind, "alarms": [alarm["alarm"] for alarm in active if f"{alarm['kind']}_alarm" == kind]}
        )
    return values


def _channel_variable(channel: Json, qualifier: str = "") -> Variable:
    """Return the variable for a channel's value.

    Its name includes the measurand, since several are in bar.
    """
    measurand, unit = channel.get("measurand"), channel["unit"]
    measurand = f"measurand {measurand}" if isinstance(measurand, int) else measurand
    name = f"Channel{channel['channel']}{qualifier}{stem(measurand) if measurand else ''}"
    return number(name, f"unit {unit}" if isinstance(unit, int) else unit)


def _level(level: Json, qualifier: str = "") -> Values:
    """Return a reading's or an alarm's value. With an unknown unit it is left out, to avoid mixing units."""
    return {} if level["unit"] is None else {_channel_variable(level, qualifier): level["value"]}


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
    if kind == "identification":  # The sensor has restarted, which clears these alarms.
        return dict.fromkeys(_BITS, 0)
    if bitmap := _BITMAPS.get(kind):
        unnamed = " ".join(alarm for alarm in data["alarms"] if alarm not in bitmap)
        return {variable: int(alarm in data["alarms"]) for alarm, variable in bitmap.items()} | {
            _OTHER_ALARMS[kind]: unnamed
        }
    values: Values = {}
    reserved = []
    for alarm in data["alarms"] if kind == "process_alarm" else ():
        if variable := _PROCESS.get((alarm["channel"], alarm["alarm"])):
            values |= {variable: int(alarm["event"] == "triggered")} | _level(
                alarm, f"{stem(alarm['alarm'])}Level"
            )
        else:
            reserved.append(f"channel {alarm['channel']} type {alarm['alarm']} {alarm['event']}")
    return values | ({_OTHER_ALARMS[kind]: ", ".join(reserved)} if reserved else {})


def _health(data: Json, radio: Json | None) -> Values:
    reported = {variable: data[key] for key, variable in _HEALTH.items() if key in data}
    reception = {variable: radio[key] for key, variable in _RADIO.items() if radio and key in radio}
    return {
        variable: int(value) if isinstance(value, bool) else value for variable, value in reported.items()
    } | reception
