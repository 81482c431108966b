"""The named values and alarm changes in one decoded message."""

from typing import Any, NotRequired, TypedDict


class Quantity(TypedDict):
    #: A number, a boolean or text. None if it is invalid, or if its channel has no range.
    value: Any
    #: A number is a sensor's code that the manual does not name.
    unit: str | int | None
    #: These two are set for a channel's reading. `percent` is the share of the channel's range.
    measurand: NotRequired[str | int | None]
    percent: NotRequired[float | None]


#: By name.
Quantities = dict[str, Quantity]
#: By name, the values that have only a few states, such as a lamp's. None is a state that is not known.
States = dict[str, bool | int | str | None]


class AlarmChange(TypedDict):
    """The start or end of one of a device's own alarms."""

    channel: int | None
    alarm: str | int
    active: bool
