"""The states and alarm changes in one decoded message."""

from typing import TypedDict

#: By name, the values that have only a few states, such as a lamp's. None is a state that is not known.
States = dict[str, bool | int | str | None]


class AlarmChange(TypedDict):
    """The start or end of one of a device's own alarms."""

    channel: int | None
    alarm: str | int
    active: bool
