"""The settings that an operator can give a device, and how they are applied."""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Self, cast

import sqlalchemy as sa
from pydantic import BaseModel, ConfigDict, Field, model_validator

from codec.base import CodecError, Json
from codec.validation import Strict
from server.base import clock
from server.base.errors import Conflict, Invalid, checked
from server.codecs.library import CodecLibrary
from server.codecs.script_requests import Variables
from server.conditions.limit_rules import limit_mismatch, readings_for
from server.conditions.limits import LimitChanges, Limits, as_stored, changed_limits
from server.devices.address import Address, check_address_is_free, set_address
from server.devices.channels import add_report
from server.devices.codec_choice import offer_codec
from server.families import family_of
from server.families.labels import Label, Measurand, Unit, Word
from server.families.readings import latest_readings
from server.model.channels import ChannelReport, StatedChannel
from server.model.device import Compartment, Device
from server.store import audit
from server.store.downlinks import cancel_open_downlinks, retry_unsent

#: A sensor reports the ends of a range as 32-bit floats, so they cannot be larger than this.
_MAX_RANGE_END = 3.4028235e38
RangeEnd = Annotated[float, Field(allow_inf_nan=False, ge=-_MAX_RANGE_END, le=_MAX_RANGE_END)]
#: The number of a unit or measurand that has no name.
UnknownId = Annotated[int, Field(ge=0, le=255)]


class _Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_read_only_keys(cls, data: Any) -> Any:
        """Ignore read-only keys, so that a client can edit the reply to a GET and send it back."""
        if not isinstance(data, dict):
            return data
        return {key: value for key, value in data.items() if key not in _READ_ONLY[cls]}


class ChannelSettings(_Settings):
    """A channel's range, unit and measurand."""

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
    """The data of the gas compartment that a sensor monitors. Null removes a key."""

    gas_kg: Annotated[float, Field(gt=0, le=100_000)] | None = None
    permitted_percent_per_year: Annotated[float, Field(gt=0, le=100)] | None = None
    gwp: Annotated[float, Field(ge=0, le=100_000)] | None = None


class DeviceSettings(_Settings):
    """The body of `PUT /v1/devices/{id}`. Keys and channels that it leaves out stay as they are."""

    #: The name as the operator typed it. `resolve_codec_name` replaces it with the registered name.
    codec: Label | None = None
    variables: Variables = Field(default_factory=dict)
    name: Label | None = None
    tags: dict[Word, Label] = Field(default_factory=dict, max_length=50)
    channels: list[ChannelSettings] = Field(default_factory=list, max_length=6)
    limits: Limits = Field(default_factory=list)
    silent_after_s: Annotated[float, Field(ge=1, le=366 * 86_400)] | None = None
    retired: bool = False
    compartment: CompartmentSettings | None = None
    address: Address | None = None
    #: These three change single entries, and leave the others as they are. Null removes a tag or a variable.
    tag_changes: dict[Word, Label | None] = Field(default_factory=dict, max_length=100)
    variable_changes: Variables = Field(default_factory=dict)
    limit_changes: LimitChanges = Field(default_factory=list)

    @property
    def has_single_changes(self) -> bool:
        return bool(self.tag_changes or self.variable_changes or self.limit_changes)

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
        "steps",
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


def resolve_codec_name(
    connection: sa.Connection, settings: DeviceSettings, library: CodecLibrary, current_codec: str | None
) -> DeviceSettings:
    """Return the settings with the codec's registered name, or raise Invalid if there is no such codec.

    The device's current codec is accepted even if its script has been removed.
    """
    if settings.codec is None or settings.codec == current_codec:
        return settings
    try:
        return settings.model_copy(update={"codec": library.resolve_name(connection, settings.codec)})
    except CodecError as error:
        raise Invalid(f"codec: {error}") from None


def apply_settings(connection: sa.Connection, device: Device, settings: DeviceSettings, by: str) -> None:
    """Apply the settings to a locked device, and mark the events that they affect as stale."""
    settings = _with_changes(device, settings)
    if conflicts := find_conflicts(device, settings):
        raise Conflict(*conflicts)
    given = settings.model_fields_set
    before = _audited_settings(device)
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
    if settings.address:
        check_address_is_free(connection, device, settings.address)
        set_address(device, settings.address)
        retry_unsent(connection, device.id)  # A downlink may have been waiting for a route.
    if "compartment" in given:
        device.compartment = merged_compartment(device, settings)
    if "variables" in given and settings.variables != device.variables:
        # The values may be secret keys, so the audit trail gets only the names.
        names = audit.differences(device.variables, settings.variables)
        audit.record(connection, by, "device.variables", device.id, {"changed": list(names)})
        device.variables = settings.variables
    if changed := changed_channels(device, settings.channels):
        add_report(connection, device, ChannelReport(device.end, "operator", clock.now(), changed))
    device.has_unpublished_change = device.frame_count > 0
    if changes := audit.differences(before, _audited_settings(device)):
        audit.record(connection, by, "device.change", device.id, changes)


def _with_changes(device: Device, settings: DeviceSettings) -> DeviceSettings:
    """Return the settings with the whole tags, variables and limits that their single changes give."""
    if not settings.has_single_changes:
        return settings
    given = settings.model_fields_set
    whole: Json = {}
    for key, changes in (("tags", settings.tag_changes), ("variables", settings.variable_changes)):
        if changes:
            merged = getattr(settings if key in given else device, key) | changes
            removed = {name for name, value in changes.items() if value is None}
            whole[key] = {name: value for name, value in merged.items() if name not in removed}
    if settings.limit_changes:
        before = as_stored(settings.limits) if "limits" in given else device.limits
        whole["limits"] = changed_limits(before, settings.limit_changes)
    valid = checked(DeviceSettings, whole)
    return settings.model_copy(update={key: getattr(valid, key) for key in whole})


def find_conflicts(device: Device, settings: DeviceSettings) -> list[str]:
    """Return a message for each setting that contradicts the device's reports and would give wrong values."""
    family = family_of(device)
    known = {channel["channel"]: channel for channel in device.channels}
    changed = changed_channels(device, settings.channels)
    conflicts = []
    for stated in changed:
        number = stated["channel"]
        if number in known and (fault := family.channel_fault(known[number], stated)):
            conflicts.append(f"channel {number}: {fault}")
    # New ranges are about to change the values, so limits cannot be checked against them yet. A limit that
    # does not fit the new values raises a condition later.
    if settings.limits and not changed:
        latest = latest_readings(device)
        for index, limit in enumerate(as_stored(settings.limits)):
            if limit in device.limits or len(found := readings_for(limit, latest)) != 1:
                continue
            if mismatch := limit_mismatch(limit, found[0]):
                conflicts.append(f"limits[{index}]: {mismatch}")
    return conflicts


def merged_compartment(device: Device, settings: DeviceSettings) -> Compartment:
    """Return the device's compartment as it will be after the settings are applied."""
    if settings.compartment is None:
        return {} if "compartment" in settings.model_fields_set else device.compartment
    merged = device.compartment | settings.compartment.model_dump(exclude_unset=True)
    return cast(Compartment, {key: value for key, value in merged.items() if value is not None})


def _audited_settings(device: Device) -> Json:
    """Return the device's settings in the form that the audit trail compares and records."""
    settings = {
        key: getattr(device, key)
        for key in ("name", "codec", "tags", "limits", "silent_after_s", "retired", "compartment", "network")
    }
    return settings | {
        f"channel_{channel['channel']}": {key: channel[key] for key in ("min", "max", "unit", "measurand")}
        for channel in device.channels
    }


def changed_channels(device: Device, channels: list[ChannelSettings]) -> list[StatedChannel]:
    """Return those of the channel settings that differ from the device's channels."""
    known: dict[int, Mapping[str, object]] = {channel["channel"]: channel for channel in device.channels}
    stated = [channel.model_dump(exclude_unset=True) for channel in channels]
    return [
        cast(StatedChannel, channel)
        for channel in stated
        if any(known.get(channel["channel"], {}).get(key) != value for key, value in channel.items())
    ]
