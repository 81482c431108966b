"""An operator's limit on a named value, as it is stored."""

from typing import Literal, Required, TypedDict

from integrations.outputs.conditions import Severity

#: A value that breaks a limit with `equals`.
LimitState = bool | float | str
#: The ways in which a value can break a limit.
Side = Literal["above", "below", "equals"]


class StoredLimit(TypedDict, total=False):
    """A limit. It has either `equals`, or one or both of `above` and `below`."""

    #: The name of the value.
    name: Required[str]
    above: float
    below: float
    equals: LimitState | list[LimitState]
    #: How long the value must stay beyond the limit before a condition is raised.
    for_s: float
    #: How far the value must come back before the condition ends.
    dead_band: float
    unit: str
    severity: Severity
    #: An invalid value is normal, as for an inverter at night, so it raises no warning.
    allow_invalid: bool
    #: Set if the device has the limit through this tag.
    tag: str
