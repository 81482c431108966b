"""The schemas of all frames. UPLINK and DOWNLINK each parse and build a whole payload."""

import re
from collections.abc import Mapping
from typing import Any

import construct as c

from codec.base import Json
from codec.constructs import (
    Binary32,
    Bitmap,
    Inline,
    Named,
    PaddedText,
    Quiet,
    Record,
    Repeated,
    Trailing,
    remaining,
)
from codec.gd20w import tables


class Version(c.Adapter):  # type: ignore[misc]
    """A version that is sent as 0xMmPP, and decoded as the text "major.minor.patch"."""

    def __init__(self) -> None:
        super().__init__(c.Int16ub)

    def _decode(self, number: int, context: Any, path: str) -> str:
        return f"{number >> 12}.{number >> 8 & 0xF}.{number & 0xFF}"

    def _encode(self, text: str, context: Any, path: str) -> int:
        if match := re.fullmatch(r"([0-9]{1,2})\.([0-9]{1,2})\.([0-9]{1,3})", text):
            major, minor, patch = map(int, match.groups())
            if major <= 15 and minor <= 15 and patch <= 255:
                return major << 12 | minor << 8 | patch
        raise c.ValidationError("must be a version from 0.0.0 to 15.15.255", path=path)


class AlarmSettings(c.Adapter):  # type: ignore[misc]
    """A channel's alarm settings without the enable flags. An alarm is enabled if its level is present."""

    def _decode(self, fields: Json, context: Any, path: str) -> Json:
        flags = fields.pop("enabled")
        reserved = {"reserved": flags["reserved"]} if "reserved" in flags else {}
        return {name: value for name, value in fields.items() if value is not None} | reserved

    def _encode(self, settings: Json, context: Any, path: str) -> Json:
        levels = {alarm: settings.get(alarm) for alarm in tables.PROCESS_ALARMS}
        flags = {alarm: level is not None for alarm, level in levels.items()}
        return settings | levels | {"enabled": flags | {"reserved": settings.get("reserved")}}


class ReturnedSettings(c.Subconstruct):  # type: ignore[misc]
    """The settings that follow a get command's code in a status. They are absent if the command failed."""

    def _parse(self, stream: Any, context: Any, path: str) -> Any:
        return super()._parse(stream, context, path) if remaining(stream) else {}

    def _build(self, settings: Json, stream: Any, context: Any, path: str) -> Any:
        return super()._build(settings, stream, context, path) if settings.keys() - {"command"} else {}


def _bits(*fields: c.Construct) -> Inline:
    return Inline(c.Bitwise(Record(*fields)))


def _tagged(tag: str, layouts: Mapping[int, tuple[str, c.Construct]]) -> Record:
    """Return a Record whose first byte selects the layout of the rest."""
    return Record(
        tag / Named(c.Byte, {code: name for code, (name, _) in layouts.items()}, closed=True),
        "body" / Inline(c.Switch(c.this[tag], dict(layouts.values()))),
    )


_CHANNEL = "channel" / Named(c.Byte, {channel: channel for channel in tables.CHANNELS}, closed=True)
# Example 4.6.1 puts a sensor number in the high nibble of a command's channel ID.
_CHANNEL_ID = "channel_id" / _bits("sensor" / Quiet(c.Nibble), "channel" / c.Nibble)
_CONFIG_ID = "config_id" / c.Byte
_LEVEL = Record("raw" / c.Int16ub)
_DELAYED_LEVEL = Record("raw" / c.Int16ub, "delay_s" / c.Int16ub)

_MAIN_CONFIG = Record(  # 4.3
    "measurement_period_s" / c.Int32ub,
    "transmission_multiplier" / c.Int16ub,
    "alarm_measurement_period_s" / c.Int32ub,
    "alarm_transmission_multiplier" / c.Int16ub,
    "reserved" / Quiet(c.Byte),
)
_ENABLED_ALARMS = c.Bitwise(
    Record(*(alarm / c.Flag for alarm in tables.PROCESS_ALARMS), "reserved" / Quiet(c.BitsInteger(2)))
)
_ALARM_SETTINGS = AlarmSettings(  # 4.7
    Record(
        _CHANNEL_ID,
        "dead_band" / _LEVEL,
        "enabled" / _ENABLED_ALARMS,
        *(
            alarm / c.If(c.this.enabled[alarm], _DELAYED_LEVEL if alarm.endswith("_delayed") else _LEVEL)
            for alarm in tables.PROCESS_ALARMS
        ),
    )
)
_SWITCH = Record(_CHANNEL_ID, "enabled" / Named(c.Byte, {0: False, 1: True}, closed=True))
_CHANNEL_SWITCHES = Record(  # 4.6
    "count" / c.Rebuild(c.Byte, c.len_(c.this.channels)), "channels" / c.Array(c.this["count"], _SWITCH)
)
# 4.5 defines one general command. Another number would be something other than a battery reset.
_RESET_BATTERY = Record("option" / Quiet(Named(c.Byte, {0: 0}, closed=True)))

_COMMAND = _tagged(
    "command",
    {
        0x01: ("factory_reset", Record()),
        0x02: ("set_main_config", _MAIN_CONFIG),
        0x04: ("get_main_config", Record()),
        0x05: ("reset_battery", _RESET_BATTERY),
        0x11: ("set_channels", _CHANNEL_SWITCHES),
        0x20: ("set_process_alarms", _ALARM_SETTINGS),
        0x40: ("get_process_alarms", Record(_CHANNEL_ID)),
    },
)
DOWNLINK = Record("transaction_id" / c.Byte, "commands" / Repeated(_COMMAND))

_DATA = Record(  # 3.2
    _CONFIG_ID, "readings" / Repeated(Record(_CHANNEL, "raw" / c.Int16ub), most=len(tables.CHANNELS))
)
_ALARM_TYPE = _bits(
    "event" / Named(c.Bit, {0: "triggered", 1: "disappeared"}, closed=True),
    "reserved" / Quiet(c.Nibble),
    "alarm" / Named(c.BitsInteger(3), dict(enumerate(tables.PROCESS_ALARMS))),
)
_PROCESS_ALARM = Record(  # 3.3
    _CONFIG_ID, "alarms" / Repeated(Record(_CHANNEL, "alarm_type" / _ALARM_TYPE, "raw" / c.Int16ub))
)
_TECHNICAL_ALARM = Record(  # 3.4
    _CONFIG_ID, "sensor" / c.Byte, "alarms" / Bitmap(c.Int16ub, tables.TECHNICAL_ALARMS)
)
_DEVICE_ALARM = Record(_CONFIG_ID, "alarms" / Bitmap(c.Int16ub, tables.DEVICE_ALARMS))  # 3.5
_REPLY = _tagged(
    "command",
    {
        0x04: ("get_main_config", ReturnedSettings(_MAIN_CONFIG)),
        0x40: ("get_process_alarms", ReturnedSettings(_ALARM_SETTINGS)),
    },
)
_CONFIG_STATUS = Record(  # 3.6
    "transaction_id" / c.Byte, "status" / Named(c.Byte, tables.STATUSES), "reply" / Trailing(_REPLY)
)
_QUANTITY = Record("measurand" / Named(c.Byte, tables.MEASURANDS), "unit" / Named(c.Byte, tables.UNITS))
_GAS_MIXTURE = Record(*(gas / c.Byte for gas in tables.GASES))
_IDENTIFICATION = Record(  # 3.7
    _CONFIG_ID,
    "product_id" / c.Byte,
    "product_sub_id" / c.Byte,
    "firmware_version" / Version(),
    "hardware_version" / Version(),
    "serial_number" / PaddedText(11),
    "channels" / Repeated(_QUANTITY, most=len(tables.CHANNELS), leave=_GAS_MIXTURE.sizeof()),
    "gas_mixture" / _GAS_MIXTURE,
)
_KEEP_ALIVE = Record(  # 3.8
    _CONFIG_ID, "battery" / _bits("restarted" / c.Flag, "battery_percent" / c.BitsInteger(7))
)
_EXTENDED_IDENTIFICATION = Record(  # 3.9
    _CONFIG_ID,
    "channels" / Repeated(Record("min" / Binary32(), "max" / Binary32()), most=len(tables.CHANNELS)),
)

UPLINK = _tagged(
    "type",
    {
        0x01: ("data", _DATA),
        0x02: ("data_with_alarm", _DATA),
        0x03: ("process_alarm", _PROCESS_ALARM),
        0x04: ("technical_alarm", _TECHNICAL_ALARM),
        0x05: ("device_alarm", _DEVICE_ALARM),
        0x06: ("config_status", _CONFIG_STATUS),
        0x07: ("identification", _IDENTIFICATION),
        0x08: ("keep_alive", _KEEP_ALIVE),
        0x09: ("extended_identification", _EXTENDED_IDENTIFICATION),
    },
)
