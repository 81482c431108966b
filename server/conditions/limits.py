"""The limits that operators set on named values, and which of them apply to a device."""

from typing import Annotated, Any, Self, cast

from pydantic import (
    Field,
    StringConstraints,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from codec.spreadsheet.spelling import unknown
from codec.validation import Strict
from integrations.outputs.conditions import Severity
from server.base.errors import Conflict
from server.conditions.limit_rules import readings_for
from server.families.labels import Label, Unit
from server.families.network_readings import NETWORK_NAMES
from server.families.readings import latest_readings
from server.model.device import Device
from server.model.limit import StoredLimit

MAX_LIMITS = 100

_Number = Annotated[float, Field(allow_inf_nan=False)]
_State = bool | _Number | Label
_MAX_STATES = 20


def _check_states(given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Give one error for `equals`. Pydantic would give one for each type that it has tried."""
    if isinstance(given, list) and not 1 <= len(given) <= _MAX_STATES:
        raise ValueError(f"must have 1 to {_MAX_STATES} states, but has {len(given)}")
    try:
        return validate(given)
    except ValidationError:
        raise ValueError(
            "must be a number, true, false, one line of up to 200 characters, or a list of these"
        ) from None


class Limit(Strict):
    """A limit as an operator writes it. `StoredLimit` explains the fields."""

    name: Annotated[Label, StringConstraints(min_length=1)]
    above: _Number | None = None
    below: _Number | None = None
    equals: Annotated[_State | list[_State], WrapValidator(_check_states)] | None = None
    for_s: Annotated[_Number, Field(ge=0, le=30 * 86_400)] | None = None
    dead_band: Annotated[_Number, Field(ge=0)] | None = None
    unit: Unit | None = None
    severity: Severity | None = None
    allow_invalid: bool | None = None

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        has_level = self.above is not None or self.below is not None
        if has_level == (self.equals is not None):
            raise ValueError("give either `equals`, or one or both of `above` and `below`")
        if self.dead_band and not has_level:
            raise ValueError("dead_band: needs `above` or `below`")
        if (
            self.above is not None
            and self.below is not None
            and self.below + (self.dead_band or 0) >= self.above
        ):
            raise ValueError("`below` plus the dead band must be less than `above`, or no value is allowed")
        return self


Limits = Annotated[list[Limit], Field(max_length=MAX_LIMITS)]


def as_stored(limits: list[Limit]) -> list[StoredLimit]:
    """Return the limits in their stored form, which leaves out the keys that are not set."""
    return [cast(StoredLimit, limit.model_dump(exclude_none=True)) for limit in limits]


class LimitChange(Strict):
    """Adds the limit `new`, removes the limit `old`, or puts `new` in the place of `old`."""

    old: Limit | None = None
    new: Limit | None = None

    @model_validator(mode="after")
    def _check_has_limit(self) -> Self:
        if self.old is None and self.new is None:
            raise ValueError("give `old`, `new` or both")
        return self


LimitChanges = Annotated[list[LimitChange], Field(max_length=MAX_LIMITS)]


def changed_limits(limits: list[StoredLimit], changes: list[LimitChange]) -> list[StoredLimit]:
    """Return the limits after the changes. Raise Conflict if a limit to change is no longer among them."""
    limits = list(limits)
    for change in changes:
        index = len(limits)
        if change.old:
            (old,) = as_stored([change.old])
            if old not in limits:
                raise Conflict(f"this limit on {old['name']} has been changed or removed in the meantime")
            index = limits.index(old)
            del limits[index]
        limits[index:index] = [
            new for new in as_stored([change.new] if change.new else []) if new not in limits
        ]
    if len(limits) > MAX_LIMITS:
        raise Conflict(f"there can be at most {MAX_LIMITS} limits")
    return limits


def inherit_limits(device: Device, tag_limits: dict[str, list[StoredLimit]]) -> None:
    """Copy the limits of its tags to the device, so that evaluating a frame needs no query."""
    inherited = [
        limit | {"tag": tag} for tag, limits in tag_limits.items() if device.has_tag(tag) for limit in limits
    ]
    device.condition_state.pop("tag_limits", None)
    if inherited:
        device.condition_state["tag_limits"] = inherited


def limit_advice(device: Device) -> list[str]:
    """Return a warning for each of the device's own limits that names a value which it has not sent.

    A tag's limits get no warning, because they may be meant for other devices.
    """
    if not device.limits:
        return []
    latest = latest_readings(device)
    names = [name for name in latest if name not in NETWORK_NAMES]
    return [
        f"a limit has nothing to watch so far: {unknown('value', limit['name'], names)}"
        for limit in device.limits
        if names and not readings_for(limit, latest)
    ]
