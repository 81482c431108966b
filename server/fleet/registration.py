"""What an operator says about a device."""

from collections import Counter
from typing import Annotated, Any, Self

import sqlalchemy as sa
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints, model_validator

from codec.base import Json
from codec.registry import codec_named
from server.base import clock
from server.devices.channel_history import Report
from server.devices.channel_reports import add_report
from server.devices.codec_choice import offer_codec
from server.devices.device import Device
from server.families import FAMILIES

#: The sensor states its limits as binary32, so none is larger.
_LARGEST_LIMIT = 3.4028235e38
_AS_TYPED = str.maketrans({"³": "3", "²": "2", "°": "", "º": "", "^": "", " ": "", "_": ""})


def _spelled_as(names: list[str]) -> AfterValidator:
    """Use the sensor's spelling for "Bar" or "kg/m3", or its own report would look like a change of unit."""

    def key(text: str) -> str:
        return text.lower().removeprefix("deg").translate(_AS_TYPED)

    known = {key(name): name for name in names}
    return AfterValidator(lambda text: known.get(key(text), text))


def _printable(text: str) -> str:
    if any(character < " " or character == "\x7f" for character in text):
        raise ValueError("must not hold control characters")
    return text


Label = Annotated[str, StringConstraints(strip_whitespace=True, max_length=200), AfterValidator(_printable)]
Word = Annotated[Label, StringConstraints(min_length=1, max_length=64)]
Limit = Annotated[float, Field(allow_inf_nan=False, ge=-_LARGEST_LIMIT, le=_LARGEST_LIMIT)]
UnknownId = Annotated[int, Field(ge=0, le=255)]


class _Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_read_only_keys(cls, data: Any) -> Any:
        """What GET returned may be edited and sent back."""
        if not isinstance(data, dict):
            return data
        return {key: value for key, value in data.items() if key not in _READ_ONLY[cls]}


class ChannelSettings(_Settings):
    channel: int = Field(ge=0, le=5)
    min: Limit | None = None
    max: Limit | None = None
    unit: (
        Annotated[Word, _spelled_as([unit for one in FAMILIES for unit in one.units])] | UnknownId | None
    ) = None
    measurand: (
        Annotated[Word, _spelled_as([name for one in FAMILIES for name in one.measurands])] | UnknownId | None
    ) = None

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        given = self.model_fields_set
        if (self.min is None) != (self.max is None) or ("min" in given) != ("max" in given):
            raise ValueError("give min and max together")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) must be below max ({self.max:g})")
        return self


class DeviceSettings(_Settings):
    """Keys that are left out, and channels that are not listed, stay as they are."""

    codec: Annotated[str, AfterValidator(codec_named)] | None = None
    name: Label | None = None
    tags: dict[Word, Label] = Field(default_factory=dict, max_length=50)
    channels: list[ChannelSettings] = Field(default_factory=list, max_length=6)

    @model_validator(mode="after")
    def _check_channels_differ(self) -> Self:
        for number, count in Counter(channel.channel for channel in self.channels).items():
            if count > 1:
                raise ValueError(f"channels: channel {number} is listed {count} times")
        return self


_READ_ONLY: dict[type, set[str]] = {
    ChannelSettings: {"range_source", "range_time", "unit_source", "unit_time"},
    DeviceSettings: {
        "id",
        "family",
        "codec_source",
        "state",
        "last_seen",
        "last_join",
        "radio",
        "network",
        "link",
        "stale",
        "flags",
        "warnings",
    },
}


def register(connection: sa.Connection, device: Device, settings: DeviceSettings) -> None:
    """Apply the settings, and mark the events that they bear on as stale."""
    given = settings.model_fields_set
    if "name" in given:
        device.name = settings.name or None
    if "tags" in given:
        device.tags = dict(settings.tags.items() - device.inherited_tags.items())
    if "codec" in given:
        offer_codec(connection, device, settings.codec, "registration")
    if changed := changed_channels(device, settings.channels):
        add_report(connection, device, Report(device.end, "operator", clock.now(), changed))
    device.has_news = device.frame_count > 0


def changed_channels(device: Device, channels: list[ChannelSettings]) -> list[Json]:
    known = {channel["channel"]: channel for channel in device.channels}
    stated = [channel.model_dump(exclude_unset=True) for channel in channels]
    return [
        channel
        for channel in stated
        if any(known.get(channel["channel"], {}).get(key) != value for key, value in channel.items())
    ]
