"""Operators' limits on named values: what one is, and which a device has."""

from typing import Annotated, Self, cast

from pydantic import Field, StringConstraints, model_validator

from codec.spreadsheet.spelling import unknown
from codec.validation import Strict
from integrations.outputs.conditions import Severity
from server.families import family_of
from server.families.labels import Label, Unit
from server.model.device import Device
from server.model.limit import StoredLimit

MAX_LIMITS = 100

_Number = Annotated[float, Field(allow_inf_nan=False)]
_State = bool | _Number | Label


class Limit(Strict):
    name: Annotated[Label, StringConstraints(min_length=1)]
    above: _Number | None = None
    below: _Number | None = None
    equals: _State | Annotated[list[_State], Field(min_length=1, max_length=20)] | None = None
    for_s: Annotated[_Number, Field(ge=0, le=30 * 86_400)] | None = None
    dead_band: Annotated[_Number, Field(ge=0)] | None = None
    unit: Unit | None = None
    severity: Severity | None = None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        has_level = self.above is not None or self.below is not None
        if has_level == (self.equals is not None):
            raise ValueError("give `above`, `below` or both; or else `equals`")
        if self.dead_band and not has_level:
            raise ValueError("dead_band: goes with `above` or `below`")
        if (
            self.above is not None
            and self.below is not None
            and self.below + (self.dead_band or 0) >= self.above
        ):
            raise ValueError("`below` and the dead band must stay under `above`, or no value would be right")
        return self


Limits = Annotated[list[Limit], Field(max_length=MAX_LIMITS)]


def as_stored(limits: list[Limit]) -> list[StoredLimit]:
    return [cast(StoredLimit, limit.model_dump(exclude_none=True)) for limit in limits]


def all_limits(device: Device) -> list[StoredLimit]:
    return [*device.limits, *device.condition_state.get("tag_limits", ())]


def inherit_limits(device: Device, tag_limits: dict[str, list[StoredLimit]]) -> None:
    """Copy the limits of its tags to the device, so that evaluating a frame needs no query."""
    inherited = [
        limit | {"tag": tag} for tag, limits in tag_limits.items() if device.has_tag(tag) for limit in limits
    ]
    device.condition_state.pop("tag_limits", None)
    if inherited:
        device.condition_state["tag_limits"] = inherited


def limit_advice(device: Device) -> list[str]:
    """A device's own limits that watch nothing. A tag's may be meant for other devices."""
    names = family_of(device).values(device).keys() if device.limits else ()
    return [
        f"a limit has nothing to watch so far: {unknown('value', limit['name'], names)}"
        for limit in device.limits
        if names and limit["name"] not in names
    ]
