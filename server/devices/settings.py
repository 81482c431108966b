"""What an operator says about a device."""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Self, cast

import sqlalchemy as sa
from pydantic import BaseModel, ConfigDict, Field, model_validator

from codec.base import CodecError, Json
from codec.validation import Strict
from server.base import clock
from server.base.errors import Conflict, Invalid
from server.codecs.library import CodecLibrary
from server.codecs.script_requests import Variables
from server.conditions.breaches import misfit
from server.conditions.limits import Limits, as_stored
from server.devices.channels import add_report
from server.devices.codec_choice import offer_codec
from server.families import family_of
from server.families.labels import Label, Measurand, Unit, Word
from server.model.channels import ChannelReport, StatedChannel
from server.model.device import Compartment, Device
from server.store import audit
from server.store.downlinks import cancel_open_downlinks

#: The sensor states its limits as binary32, so none is larger.
_LARGEST_END = 3.4028235e38
RangeEnd = Annotated[float, Field(allow_inf_nan=False, ge=-_LARGEST_END, le=_LARGEST_END)]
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
    min: RangeEnd | None = None
    max: RangeEnd | None = None
    unit: Unit | UnknownId | None = None
    measurand: Measurand | UnknownId | None = None

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        given = self.model_fields_set
        if (self.min is None) != (self.max is None) or ("min" in given) != ("max" in given):
            raise ValueError("give min and max together")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) must be below max ({self.max:g})")
        return self


class CompartmentSettings(Strict):
    """Null withdraws a key."""

    gas_kg: Annotated[float, Field(gt=0, le=100_000)] | None = None
    permitted_percent_per_year: Annotated[float, Field(gt=0, le=100)] | None = None
    gwp: Annotated[float, Field(ge=0, le=100_000)] | None = None


class DeviceSettings(_Settings):
    """Keys that are left out, and channels that are not listed, stay as they are."""

    #: As typed, until `with_codec_named`.
    codec: Label | None = None
    variables: Variables = Field(default_factory=dict)
    name: Label | None = None
    tags: dict[Word, Label] = Field(default_factory=dict, max_length=50)
    channels: list[ChannelSettings] = Field(default_factory=list, max_length=6)
    limits: Limits = Field(default_factory=list)
    silent_after_s: Annotated[float, Field(ge=1, le=366 * 86_400)] | None = None
    retired: bool = False
    compartment: CompartmentSettings | None = None

    @model_validator(mode="after")
    def _check_channels_differ(self) -> Self:
        for number, count in Counter(channel.channel for channel in self.channels).items():
            if count > 1:
                raise ValueError(f"channels: channel {number} is listed {count} times")
        return self


_READ_ONLY: dict[type, set[str]] = {
    ChannelSettings: {"range_source", "range_time", "unit_source", "unit_time", "withheld"},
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
        "tag_limits",
        "flags",
        "severity",
        "conditions",
        "notes",
        "warnings",
    },
}


def with_codec_named(
    connection: sa.Connection, settings: DeviceSettings, library: CodecLibrary, present: str | None
) -> DeviceSettings:
    """The device's `present` codec passes even if its script has been removed."""
    try:
        if settings.codec not in (None, present):
            return settings.model_copy(update={"codec": library.named(connection, settings.codec or "")})
    except CodecError as error:
        raise Invalid(f"codec: {error}") from None
    return settings


def register(connection: sa.Connection, device: Device, settings: DeviceSettings, by: str) -> None:
    """Apply the settings, and mark the events that they bear on as stale."""
    if faults := contradictions(device, settings):
        raise Conflict(*faults)
    given, before = settings.model_fields_set, _as_set(device)
    if "limits" in given:
        device.limits = as_stored(settings.limits)
    if "silent_after_s" in given:
        device.silent_after_s = settings.silent_after_s
    if "retired" in given:
        device.retired = settings.retired
    if device.retired:
        cancel_open_downlinks(connection, device.id, "the device was retired", by)
    if "name" in given:
        device.name = settings.name or None
    if "tags" in given:
        device.tags = dict(settings.tags.items() - device.inherited_tags.items())
    if "codec" in given:
        offer_codec(connection, device, settings.codec, "registration")
    if "compartment" in given:
        device.compartment = compartment_after(device, settings)
    if "variables" in given and settings.variables != device.variables:
        names = audit.differences(device.variables, settings.variables)  # The values may be keys.
        audit.record(connection, by, "device.variables", device.id, {"changed": list(names)})
        device.variables = settings.variables
    if changed := changed_channels(device, settings.channels):
        add_report(connection, device, ChannelReport(device.end, "operator", clock.now(), changed))
    device.has_unpublished_change = device.frame_count > 0
    if changes := audit.differences(before, _as_set(device)):
        audit.record(connection, by, "device.change", device.id, changes)


def contradictions(device: Device, settings: DeviceSettings) -> list[str]:
    """Where the settings would make a wrong number of what the device itself says."""
    family, known = family_of(device), {channel["channel"]: channel for channel in device.channels}
    changed = changed_channels(device, settings.channels)
    faults = [
        f"channel {stated['channel']}: {fault}"
        for stated in changed
        if stated["channel"] in known and (fault := family.channel_fault(known[stated["channel"]], stated))
    ]
    # With other ranges the values are about to change, and a limit that does not fit them raises a condition.
    values = {} if changed or not settings.limits else family.values(device)
    return faults + [
        f"limits[{index}]: {fault}"
        for index, limit in enumerate(as_stored(settings.limits))
        if limit not in device.limits
        and limit["name"] in values
        and (fault := misfit(limit, values[limit["name"]]))
    ]


def compartment_after(device: Device, settings: DeviceSettings) -> Compartment:
    if settings.compartment is None:
        return {} if "compartment" in settings.model_fields_set else device.compartment
    merged = device.compartment | settings.compartment.model_dump(exclude_unset=True)
    return cast(Compartment, {key: value for key, value in merged.items() if value is not None})


def _as_set(device: Device) -> Json:
    settings = {
        key: getattr(device, key)
        for key in ("name", "codec", "tags", "limits", "silent_after_s", "retired", "compartment")
    }
    return settings | {
        f"channel_{one['channel']}": {key: one[key] for key in ("min", "max", "unit", "measurand")}
        for one in device.channels
    }


def changed_channels(device: Device, channels: list[ChannelSettings]) -> list[StatedChannel]:
    known: dict[int, Mapping[str, object]] = {channel["channel"]: channel for channel in device.channels}
    stated = [channel.model_dump(exclude_unset=True) for channel in channels]
    return [
        cast(StatedChannel, channel)
        for channel in stated
        if any(known.get(channel["channel"], {}).get(key) != value for key, value in channel.items())
    ]
