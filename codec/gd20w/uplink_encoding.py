"""Build uplinks, either from decoded messages or from the few keys that a simulator needs to give."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from codec import schema
from codec.base import Encoded, Json
from codec.gd20w.commands import AlarmSettings, MainConfig
from codec.gd20w.frames import UPLINK
from codec.gd20w.levels import EncodingContext, Level
from codec.gd20w.scaling import ALARM_SCALES, MEASUREMENT, ChannelNumber, Label, Sensor
from codec.gd20w.tables import BATTERY_ERROR, GASES, PRODUCT_ID
from codec.validation import Byte, Strict, Within, one_of, validated_by_tag

NonFiniteBits = Annotated[str, Field(pattern="^[7f]f[89a-f][0-9a-f]{5}$")]
_QUIET_NAN = "7fc00000"
_LORAWAN_SUB_ID = 0x40


def encode_uplink(data: Json, sensor: Sensor) -> Encoded:
    encoding = EncodingContext(sensor, limited=False)
    message = validated_by_tag("type", _MESSAGES, data, context=encoding)
    return Encoded(schema.build(UPLINK, message.fields(encoding)), encoding.warnings)


class Message(Strict):
    type: str

    def fields(self, encoding: EncodingContext) -> Json:
        """Return the message in the form that the schema builds."""
        return self.model_dump()


class MessageWithConfigId(Message):
    config_id: Byte = 0


class ChannelLevel(Level):
    channel: ChannelNumber
    raw: Annotated[int, Within(0, 65_535)] | None = None
    measurand: Label | None = None


class Reading(ChannelLevel):
    @model_validator(mode="after")
    def _resolve_raw(self, info: ValidationInfo) -> Self:
        self.resolve("reading", self.channel, MEASUREMENT, EncodingContext.of(info))
        return self


class Data(MessageWithConfigId):
    alarm_ongoing: bool = False
    readings: list[Reading]

    def fields(self, encoding: EncodingContext) -> Json:
        return self.model_dump() | {"type": "data_with_alarm" if self.alarm_ongoing else "data"}


class Alarm(ChannelLevel):
    alarm: Label
    event: str = "triggered"
    reserved: Annotated[int, Within(0, 15)] = 0

    @model_validator(mode="after")
    def _resolve_raw(self, info: ValidationInfo) -> Self:
        if scale := ALARM_SCALES.get(str(self.alarm)):
            self.resolve(str(self.alarm), self.channel, scale, EncodingContext.of(info))
        elif self.raw is None or self.value is not None or self.percent is not None:
            raise ValueError(f"alarm {one_of(ALARM_SCALES)}, or a number that comes with raw alone")
        return self


class ProcessAlarm(MessageWithConfigId):
    alarms: list[Alarm]


class DeviceAlarm(MessageWithConfigId):
    alarms: list[str]


class TechnicalAlarm(DeviceAlarm):
    sensor: Byte = 0


class MainConfigReply(MainConfig):
    command: Literal["get_main_config"]


class AlarmSettingsReply(AlarmSettings):
    command: Literal["get_process_alarms"]


class ConfigStatus(Message):
    transaction_id: Byte
    status: Label
    reply: Any = None

    def fields(self, encoding: EncodingContext) -> Json:
        if self.reply is None or self.reply in [{"command": name} for name in _REPLIES]:
            return self.model_dump()
        reply = validated_by_tag("command", _REPLIES, self.reply, at=("reply",), context=encoding)
        return self.model_dump(exclude={"reply"}) | {"reply": reply.model_dump()}


class ChannelEntry(Strict):
    channel: ChannelNumber | None = None


class ChannelList(MessageWithConfigId):
    @field_validator("channels", check_fields=False)
    @classmethod
    def _check_order(cls, channels: Sequence[ChannelEntry]) -> Sequence[ChannelEntry]:
        if any(entry.channel not in (None, position) for position, entry in enumerate(channels)):
            raise ValueError("must count from channel 0 without gaps, because the frame holds no numbers")
        return channels


class Quantity(ChannelEntry):
    measurand: Label
    unit: Label


class Identification(ChannelList):
    product_id: Byte = PRODUCT_ID
    product_sub_id: Byte = _LORAWAN_SUB_ID
    firmware_version: str = "0.0.0"
    hardware_version: str = "0.0.0"
    serial_number: str = ""
    channels: list[Quantity]
    gas_mixture: dict[str, Byte] = Field(default_factory=lambda: {"SF6": 100})

    @field_validator("gas_mixture")
    @classmethod
    def _check_gases(cls, mixture: dict[str, int]) -> dict[str, int]:
        if not mixture.keys() <= set(GASES):
            raise ValueError(f"each gas {one_of(GASES)}")
        return mixture

    def fields(self, encoding: EncodingContext) -> Json:
        return self.model_dump() | {"gas_mixture": dict.fromkeys(GASES, 0) | self.gas_mixture}


class KeepAlive(MessageWithConfigId):
    restarted: bool = False
    battery_percent: Annotated[int, Within(0, 100, "%")] | None
    battery_raw: Annotated[int, Within(101, BATTERY_ERROR)] = BATTERY_ERROR

    def fields(self, encoding: EncodingContext) -> Json:
        level = self.battery_raw if self.battery_percent is None else self.battery_percent
        return self.model_dump() | {"battery_percent": level}


class Range(ChannelEntry):
    min: float | None
    max: float | None
    min_bits: NonFiniteBits = _QUIET_NAN
    max_bits: NonFiniteBits = _QUIET_NAN


class ExtendedIdentification(ChannelList):
    channels: list[Range]

    def fields(self, encoding: EncodingContext) -> Json:
        message = self.model_dump()
        for channel in message["channels"]:
            channel.update({key: channel[f"{key}_bits"] for key in ("min", "max") if channel[key] is None})
        return message


_REPLIES: dict[str, type[Strict]] = {
    "get_main_config": MainConfigReply,
    "get_process_alarms": AlarmSettingsReply,
}
_MESSAGES: dict[str, type[Message]] = {
    "data": Data,
    "process_alarm": ProcessAlarm,
    "technical_alarm": TechnicalAlarm,
    "device_alarm": DeviceAlarm,
    "config_status": ConfigStatus,
    "identification": Identification,
    "keep_alive": KeepAlive,
    "extended_identification": ExtendedIdentification,
}
